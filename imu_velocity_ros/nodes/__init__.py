"""ROS 2 shells around the core. Only this package imports rclpy."""
