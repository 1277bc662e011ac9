"""Our values as standard ROS messages, for rclpy and for bags alike. Nothing here imports either."""
