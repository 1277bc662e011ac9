#!/bin/bash
# Runs its arguments with ROS, the Livox driver if the image has it, and tailsitter's launch files in reach.
# shellcheck source=/dev/null
set -e
source /opt/ros/jazzy/setup.bash
if [ -f /opt/livox/local_setup.bash ]; then
  source /opt/livox/local_setup.bash
fi
export AMENT_PREFIX_PATH=/usr/local:$AMENT_PREFIX_PATH
exec "$@"
