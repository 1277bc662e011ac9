# The LiDAR's driver and the stack, on the aircraft. Set the variables in a file .env beside this one.
name: tailsitter

x-onboard: &onboard
  image: tailsitter:onboard
  pull_policy: never
  init: true
  # The LiDAR sends to the host's address, and scans pass between the containers in shared memory.
  network_mode: host
  ipc: host
  environment:
    ROS_DOMAIN_ID: ${ROS_DOMAIN_ID:-0}
    # This profile keeps DDS on the aircraft. Without it, anyone on the network can call `start`.
    FASTRTPS_DEFAULT_PROFILES_FILE: ${DDS_PROFILE-/usr/local/share/tailsitter/config/fastdds_local.xml}
    ROS_AUTOMATIC_DISCOVERY_RANGE: SYSTEM_DEFAULT
  volumes:
    - /etc/tailsitter:/etc/tailsitter:ro
    - /var/lib/tailsitter:/data
    - kernels:/kernels
  logging:
    driver: local

services:
  lidar:
    <<: *onboard
    command:
      - /opt/livox/lib/livox_ros_driver2/livox_ros_driver2_node
      - --ros-args
      - -p
      - xfer_format:=0
      - -p
      - user_config_path:=/etc/tailsitter/MID360_config.json

  stack:
    <<: *onboard
    build:
      context: ..
      dockerfile: docker/Dockerfile
      target: onboard
    devices:
      - ${PX4_DEVICE:-/dev/ttyTHS1}:${PX4_DEVICE:-/dev/ttyTHS1}
    command:
      - ros2
      - launch
      - tailsitter
      - flight.launch.py
      - airframe:=/etc/tailsitter/airframe.yaml
      - mission:=/etc/tailsitter/mission.yaml
    # Odometry that restarted in flight would tell PX4 that the aircraft is back at the start.
    restart: "no"

volumes:
  kernels:
