# Between a visual tracker and PX4, through MAVROS. Add `visual_topic`. The recipe is in docs/slam-stacks.md.
# Written from mavlink/mavros@f8f462d and PX4/PX4-Autopilot on GitHub.
/**:
  ros__parameters:
    imu_topic: /mavros/imu/data_raw
    # MAVROS turns odometry into PX4's axes only from frames that it knows. It calls the IMU base_link too.
    odom_frame: odom
    base_frame: base_link
    # Many trackers call their own frame `odom`.
    map_frame: tracker_map
    two_d_mode: "off"
    output_rate: 50.0
    max_dropout: 3.0
    # MAVROS forwards no quality, so silence is the only way to tell PX4 that the pose is bad.
    publish_when_lost: false
