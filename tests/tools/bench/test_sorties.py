import gc
import weakref

from tailsitter.config import load_config
from tailsitter.mission import load_mission
from tailsitter.tools.bench.sorties import ready_flight


def test_a_flight_is_freed_before_the_next_begins():
    """Or a campaign's memory grows with every flight."""
    config, mission = load_config(), load_mission("lab")
    flight = ready_flight(config, mission, 0)
    nodes = weakref.ref(flight.nodes.mpc)
    gc.collect()  # as old as after a flight
    del flight
    ready_flight(config, mission, 1)
    assert nodes() is None
