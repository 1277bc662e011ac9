import math

import pytest

from tailsitter.messages import Fix
from tailsitter.rosdata.recording.bag import typestore
from tailsitter.rosdata.wire import topics
from tailsitter.rosdata.wire.basics import bag_factory

FIX = Fix(12.5, -19.36, 142.09, 780.0, 1.5, 3.0, (1.0, -2.0), 775.0)


def sent(topic):
    store = typestore()
    data = store.serialize_cdr(topic.encode(bag_factory(store), FIX, 0.0), topic.type_name)
    return store.deserialize_cdr(data, topic.type_name)


def test_the_bridges_record_holds_all_of_a_fix_and_a_nav_sat_fix_its_place():
    assert topics.PX4_GNSS.decode(sent(topics.PX4_GNSS)) == FIX
    assert topics.GNSS.decode(sent(topics.GNSS)) == Fix(12.5, -19.36, 142.09, 780.0, 1.5, 3.0)


@pytest.mark.parametrize("changes", [{"status": -1}, {"latitude": math.nan}, {"latitude": 0.0, "longitude": 0.0}])
def test_a_receiver_that_is_still_searching_gives_none(changes):
    message = sent(topics.GNSS)
    for key, value in changes.items():
        setattr(message.status if key == "status" else message, key, value)
    assert topics.GNSS.decode(message) is None


@pytest.mark.parametrize("variance", [-1.0, math.nan, math.inf])
def test_a_senseless_covariance_counts_as_unknown(variance):
    message = sent(topics.GNSS)
    message.position_covariance = [variance] * 9
    assert topics.GNSS.decode(message).level_sigma == 0.0
