# Build from the repository's root. docs/deployment.md says how, and what has been tested.
# Ubuntu and ROS drop superseded packages, so pinned versions would soon stop building.
# hadolint global ignore=DL3008
# ros:humble-ros-base serves too, except for the target `sitl`.
ARG ROS_IMAGE=ros:jazzy-ros-base
ARG PX4_IMAGE=px4io/px4-sitl:latest


FROM ${ROS_IMAGE} AS python
RUN apt-get update \
    && apt-get install --yes --no-install-recommends python3-pip \
    && rm -rf /var/lib/apt/lists/*
WORKDIR /source
COPY . .
# Without the `ros` extra: its wheels must never meet a system ROS.
RUN python3 -m pip install --no-cache-dir --ignore-installed --root /staged --constraint docker/constraints.txt .


FROM ${ROS_IMAGE} AS base
# Without it, Humble's `ros2 bag` cannot open our recordings.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends "ros-${ROS_DISTRO}-rosbag2-storage-mcap" \
    && rm -rf /var/lib/apt/lists/*
# Machine code belongs to the processor that compiled it, so it goes into a volume and not into the image.
ENV NUMBA_CACHE_DIR=/kernels
COPY docker/entrypoint.sh /entrypoint.sh
WORKDIR /data
STOPSIGNAL SIGINT
ENTRYPOINT ["/entrypoint.sh"]
CMD ["tailsitter", "check"]


FROM ${PX4_IMAGE} AS px4


# With Jazzy both images are Ubuntu 24.04, so PX4's program runs here as it is.
FROM base AS sitl
COPY --from=px4 /opt/px4 /opt/px4
COPY --from=python /staged/usr/local /usr/local


# The LiDAR's driver is not ours to ship. It comes with a ROS_IMAGE that has its workspace in /opt/livox.
FROM base AS onboard
COPY --from=python /staged/usr/local /usr/local
# Livox's SDK installs its library without telling the loader.
RUN ldconfig
