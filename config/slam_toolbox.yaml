# Behind slam_toolbox and a wheeled base, which keep their TF edges. The recipe is in docs/slam-stacks.md.
# Written from SteveMacenski/slam_toolbox@a3442d2 on GitHub.
/**:
  ros__parameters:
    imu_topic: /imu
    # The base publishes odom -> base_footprint, and slam_toolbox map -> odom.
    visual_topic: /tf:map.base_footprint
    twist_topic: /odom
    # The wheels' own frame is already called `odom`.
    odom_frame: smooth_odom
