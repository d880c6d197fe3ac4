# ORB-SLAM3, through the wrapper in suchetanrs/ORB-SLAM3-ROS2-Docker as its README starts it.
# The recipe is in docs/slam-stacks.md.
# Written from suchetanrs/ORB-SLAM3-ROS2-Docker@bc2402a on GitHub.
# ORB-SLAM3 starts each new map at the origin. This wrapper moves that to the last keyframe of the map before.
/**:
  ros__parameters:
    imu_topic: /imu
    # geometry_msgs/PoseStamped in `map`. It is silent while tracking is lost.
    # To keep TF going meanwhile, turn the wrapper's `publish_tf` off and ours on.
    visual_topic: /robot_pose_slam
    # A PoseStamped names no body. This is the wrapper's `robot_base_frame`.
    body_frame: base_footprint
