"""ROS 1 and ROS 2 bags.

rosbags decodes the messages. The containers are read here, because it refuses a file that was cut off and holds
a ROS 1 bag's whole index in memory.
"""
