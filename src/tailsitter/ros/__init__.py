"""The stages as ROS 2 nodes, and the processes that run them."""
