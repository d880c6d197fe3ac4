# VINS-Fusion, through the port zinuok/VINS-Fusion-ROS2. The recipe is in docs/slam-stacks.md.
# Written from zinuok/VINS-Fusion-ROS2@270c5be on GitHub.
/**:
  ros__parameters:
    imu_topic: /imu0
    # nav_msgs/Odometry in `world`. For the loop closures too, see the recipe.
    visual_topic: /odometry
    # The pose is that of the IMU itself. Remove this line if imu_topic is another IMU.
    imu_from_body: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0]
    # Its messages give `world` as the child frame too. Its TF calls the IMU `body`.
    body_frame: body
