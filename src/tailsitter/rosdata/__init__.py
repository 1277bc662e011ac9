"""ROS's messages and bags, without ROS."""
