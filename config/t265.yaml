# A RealSense T265, through realsense-ros 4.51 with unite_imu_method:=2. The recipe is in docs/slam-stacks.md.
# Written from IntelRealSense/realsense-ros@4.51.1 on GitHub.
# The tracking is in closed firmware, so how it comes back is from Intel's answers to its users.
/**:
  ros__parameters:
    imu_topic: /camera/imu
    # Without unite_imu_method, use these two:
    # accel_topic: /camera/accel/sample
    # gyro_topic: /camera/gyro/sample
    # nav_msgs/Odometry, `odom_frame` to `camera_pose_frame`. Its variance steps up tenfold as confidence falls.
    visual_topic: /camera/pose/sample
