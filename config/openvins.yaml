# OpenVINS, in the namespace ov_msckf. The recipe is in docs/slam-stacks.md.
# Written from rpng/open_vins@0574997 on GitHub.
/**:
  ros__parameters:
    imu_topic: /imu0
    # geometry_msgs/PoseWithCovarianceStamped in `global`, once for each image. odomimu would add
    # OpenVINS's own inertial predictions, which are no evidence that it still sees.
    visual_topic: /ov_msckf/poseimu
    # The pose is that of the IMU itself. Remove this line if imu_topic is another IMU.
    imu_from_body: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0]
    body_frame: imu
