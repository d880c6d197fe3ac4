# A ZED camera with an IMU, through zed-ros2-wrapper with its default names. The recipe is in docs/slam-stacks.md.
# Written from stereolabs/zed-ros2-wrapper@33dfefa on GitHub.
/**:
  ros__parameters:
    imu_topic: /zed/zed_node/imu/data
    # nav_msgs/Odometry, `odom` to `zed_camera_link`. Turn the wrapper's
    # pos_tracking.reset_odom_with_loop_closure off, or this returns to zero at each loop closure.
    visual_topic: /zed/zed_node/odom
    # The wrapper's own frame is already called `odom`.
    odom_frame: smooth_odom
