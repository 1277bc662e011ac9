"""How PX4 stops and lands after each loss at 15 m/s: `PYTHONPATH=tests python -m px4.stops PROGRAM`."""

import math
import sys
from contextlib import closing
from pathlib import Path

from px4.rig import Rig

from tailsitter.config import load_config

WINDS = {"still air": None, "gusty wind": {"mean": (0, 4, 0), "gust": 1}}


def lose(rig, lost):
    rig.cruise()
    rig.commands, rig.odometry, rig.autopilot.link_cut = lost != "commands", lost != "odometry", lost == "link"
    start, began = rig.plant.position.copy(), rig.now
    rig.run_until(lambda: rig.speed < 0.5 or rig.plant.on_ground or rig.simulator.crash, 30)
    stop = rig.plant.position.copy()
    figures = f"stop {math.dist(start, stop):.0f} m, {rig.now - began:.1f} s"
    if lost == "commands":
        return figures
    rig.run_until(lambda: rig.plant.on_ground or rig.simulator.crash, 40)
    away = math.dist(stop[:2], rig.plant.position[:2])
    return f"{figures}; touchdown {rig.now - began:.0f} s, {away:.1f} m from the stop; {rig.simulator.crash or 'whole'}"


if __name__ == "__main__":
    for name, wind in WINDS.items():
        for lost in ("commands", "odometry", "link"):
            with closing(Rig(load_config(), Path(sys.argv[1]), wind=wind)) as rig:
                print(f"{name}, no {lost}: {lose(rig, lost)}")
