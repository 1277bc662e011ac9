#!/bin/bash
# Runs its arguments with ROS, the Livox driver if the image has it, and tailsitter's launch files in reach.
# shellcheck source=/dev/null
set -e
source "/opt/ros/${ROS_DISTRO:?the image must be based on an official ROS image}/setup.bash"
for install in /opt/livox/install /opt/livox; do
  if [ -f "$install/local_setup.bash" ]; then
    source "$install/local_setup.bash"
    # Isolated, as Livox's build makes it, or merged. `ros2 run` would not pass Docker's signals on to the driver.
    PATH=$install/livox_ros_driver2/lib/livox_ros_driver2:$install/lib/livox_ros_driver2:$PATH
  fi
done
export AMENT_PREFIX_PATH=/usr/local:$AMENT_PREFIX_PATH
exec "$@"
