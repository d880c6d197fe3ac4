"""ROS 1 and ROS 2 bags. The module of each container says what a library reads of it, and why not more."""
