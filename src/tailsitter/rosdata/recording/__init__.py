"""Writing and reading ROS bags, without ROS.

`rosbags` writes them and decodes their messages. The containers are read here, because it refuses a damaged one.
"""
