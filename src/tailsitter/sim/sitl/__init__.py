"""The simulator as a ROS 2 node, and a whole flight of the nodes against it."""
