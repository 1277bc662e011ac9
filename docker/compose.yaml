# The LiDAR's driver and the stack, on the aircraft. Set the variables in a file .env beside this one.
name: tailsitter

x-onboard: &onboard
  image: tailsitter:onboard
  pull_policy: never
  init: true
  # The LiDAR sends to the host's address, and DDS joins the containers over the host's loopback.
  # It is also how a second stack or a simulation, in any container, finds this one and refuses to start.
  network_mode: host
  environment:
    ROS_DOMAIN_ID: ${ROS_DOMAIN_ID:-0}
    # This profile keeps DDS on the aircraft and off shared memory. It needs the buffers of 60-tailsitter.conf.
    FASTRTPS_DEFAULT_PROFILES_FILE: ${DDS_PROFILE:-/usr/local/share/tailsitter/config/fastdds_local.xml}
    ROS_AUTOMATIC_DISCOVERY_RANGE: SYSTEM_DEFAULT  # Humble heeds the profile without it
  # The nodes take real-time priorities.
  cap_add: [SYS_NICE]
  ulimits:
    rtprio: 99
    memlock: -1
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
      - chrt  # or the planner would go before it
      - --rr
      - "30"
      - livox_ros_driver2_node
      - --ros-args
      - -p
      - xfer_format:=0
      - -p
      - frame_id:=livox_frame
      - -p
      - publish_freq:=10.0  # the driver refuses an integer
      - -p
      - user_config_path:=/etc/tailsitter/MID360_config.json

  stack:
    <<: *onboard
    build:
      context: ..
      dockerfile: docker/Dockerfile
      target: onboard
      args:
        ROS_IMAGE: ${ROS_IMAGE:?name a Humble or Jazzy image with the LiDAR driver in /opt/livox}
    devices:
      - ${PX4_DEVICE:-/dev/ttyTHS1}:${PX4_DEVICE:-/dev/ttyTHS1}
    command:
      - python3
      - -m
      - tailsitter.ros.outlast  # or else the launcher's death would kill the nodes in flight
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
