# Software in the loop, with the program from PX4's prebuilt image. Results go to ./runs in the repository.
name: tailsitter-sitl

services:
  sitl:
    build:
      context: ..
      dockerfile: docker/Dockerfile
      target: sitl
      args:
        PX4_IMAGE: px4io/px4-sitl:${PX4_TAG:-latest}
    init: true
    # Everything talks over the container's own loopback, so no real aircraft can hear it.
    network_mode: none
    shm_size: 256m
    volumes:
      - ../runs:/data/runs
      - kernels:/kernels
    command:
      - tailsitter
      - sitl
      - ${MISSION:-lab}
      - --autopilot=px4
      - --px4-program=/opt/px4/bin/px4

volumes:
  kernels:
