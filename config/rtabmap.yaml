# RTAB-Map's visual odometry, as rtabmap.launch.py starts it. The recipe is in docs/slam-stacks.md.
# Written from introlab/rtabmap_ros@aec4f91f on GitHub.
/**:
  ros__parameters:
    imu_topic: /imu/data
    # nav_msgs/Odometry, `odom` to `base_link`. While lost, it has a zero quaternion and variances of 9999.
    visual_topic: /rtabmap/odom
    # RTAB-Map's own frame is already called `odom`. Ours can be its `guess_frame_id`: see the recipe.
    odom_frame: smooth_odom
