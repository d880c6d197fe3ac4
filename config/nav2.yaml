# Under slam_toolbox or AMCL, as Nav2's odometry from wheels and an IMU. The recipe is in docs/slam-stacks.md.
# Written from ros-navigation/navigation2@f4108e5 on GitHub.
/**:
  ros__parameters:
    imu_topic: /imu
    twist_topic: /odom
    base_frame: base_footprint
    two_d_mode: "on"
    output_rate: 50.0
    # We publish odom -> base_footprint, so turn the base's own edge off. map -> odom stays with the localisation.
    publish_tf: true
    publish_map_tf: false
