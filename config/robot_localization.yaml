# Feeds our velocity to robot_localization. Give this one file to both nodes. The recipe is in docs/slam-stacks.md.
# Written from cra-ros-pkg/robot_localization@1cb9533 on GitHub.
# The masks are: x y z, roll pitch yaw, vx vy vz, the three turn rates, the three accelerations.
tracker_node:
  ros__parameters:
    imu_topic: /imu/data
    # ekf_node owns odom -> base_link.
    publish_tf: false

ekf_filter_node:
  ros__parameters:
    frequency: 50.0
    two_d_mode: false
    odom_frame: odom
    base_link_frame: base_link
    world_frame: odom

    # In the IMU's frame, so TF must link that to base_link.
    twist0: /imu_velocity/velocity
    twist0_config: [false, false, false, false, false, false, true, true, true, false, false, false, false, false, false]
    twist0_queue_size: 10

    # Zero, with a variance that is small only while the device is still.
    twist1: /imu_velocity/stillness
    twist1_config: [false, false, false, false, false, false, true, true, true, false, false, false, false, false, false]
    twist1_queue_size: 10

    # Roll, pitch and turn rates. Leave the accelerations out: integrating them is what drifts.
    imu0: /imu/data
    imu0_config: [false, false, false, true, true, false, false, false, false, true, true, true, false, false, false]
    imu0_queue_size: 50
