"""One software-in-the-loop flight: its processes, and waiting for its end."""

import time
from collections.abc import Callable
from pathlib import Path

from tailsitter.ros.description import SITL, Settings, describe
from tailsitter.ros.journal import read_notes, read_rows
from tailsitter.ros.session import Session, free_udp_url

_POLL_PERIOD = 0.5  # s


def prepare_sitl(settings: Settings) -> tuple[tuple[str, ...], Settings]:
    """The programs and their settings. The link is a port of its own: the airframe's may lead to the aircraft."""
    calls_usual_port = settings.get("autopilot") == "px4" and not settings.get("px4_program")  # the user starts it
    url = settings.get("url") or ("" if calls_usual_port else free_udp_url())
    return SITL, {"use_sim_time": True, "lidar_type": "simulated", **settings, "url": url}


def sitl_session(settings: Settings, folder: Path, domain: int | None = None) -> Session:
    """The nodes keep their journals in `folder`."""
    return Session(describe(*prepare_sitl({**settings, "journal": str(folder)})), folder, domain)


def await_end(session: Session, update: Callable[[float, str], None]) -> None:
    """Returns when the simulator exits, when a node does before the clock has started, or on Ctrl-C."""
    try:
        while "simulator" not in (ended := session.ended()):
            if ended.keys() - {"recorder"} and not len(read_rows(session.folder, "imu_sent", 2)):
                return
            update(*[(0.0, "starting the nodes"), *read_notes(session.folder, "progress")][-1])
            time.sleep(_POLL_PERIOD)
    except KeyboardInterrupt:
        pass
