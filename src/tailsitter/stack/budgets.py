"""How long each stage may take on the aircraft."""

from tailsitter.config import Config
from tailsitter.control.mpc import PERIOD

ODOMETRY_LATENCY = MAPPING_LATENCY = 0.02  # s
_CORRIDOR_SHARE = 1 / 3  # of the planner's latency; the optimizer has the rest


def stage_budgets_ms(config: Config) -> dict[str, float]:
    planning = 1e3 * config.planner.latency
    return {
        "odometry": 1e3 * ODOMETRY_LATENCY,
        "mapping": 1e3 * MAPPING_LATENCY,
        "corridor": _CORRIDOR_SHARE * planning,
        "optimizer": (1 - _CORRIDOR_SHARE) * planning,
        "mpc": 0.5e3 * PERIOD,
    }
