# ORB-SLAM3, through the wrapper in suchetanrs/ORB-SLAM3-ROS2-Docker as its README starts it.
# The recipe is in docs/slam-stacks.md.
/**:
  ros__parameters:
    imu_topic: /imu
    # geometry_msgs/PoseStamped in `map`. It is silent while tracking is lost.
    # To keep TF going meanwhile, turn the wrapper's `publish_tf` off and ours on.
    visual_topic: /robot_pose_slam
    # A PoseStamped names no body. This is the wrapper's `robot_base_frame`.
    body_frame: base_footprint
