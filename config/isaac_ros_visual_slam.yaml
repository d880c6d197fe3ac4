# Isaac ROS Visual SLAM (cuVSLAM) on a RealSense camera. The recipe is in docs/slam-stacks.md.
# Written from NVIDIA-ISAAC-ROS/isaac_ros_visual_slam@6e23c6c and nvidia-isaac/cuVSLAM on GitHub.
/**:
  ros__parameters:
    imu_topic: /camera/imu
    # geometry_msgs/PoseStamped in `odom`. It is silent while tracking is lost. tracking/odometry has the
    # same poses, but its covariance is the scatter of the last few, which grows with speed.
    visual_topic: /visual_slam/tracking/vo_pose
    # A PoseStamped names no body. This is the SLAM node's `base_frame`.
    body_frame: camera_link
    # cuVSLAM's own frame is already called `odom`.
    odom_frame: smooth_odom
