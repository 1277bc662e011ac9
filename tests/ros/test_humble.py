"""The nodes write every message as Jazzy defines it, and hand ROS only the bytes."""

import pytest
from rosbags.typesys import Stores, get_typestore

from tailsitter.rosdata.wire import topics


@pytest.mark.parametrize("type_name", sorted({each.type_name for each in topics.BY_TOPIC.values()}))
def test_humble_defines_each_of_our_messages_as_jazzy_does(type_name):
    humble, jazzy = get_typestore(Stores.ROS2_HUMBLE), get_typestore(Stores.ROS2_JAZZY)
    assert humble.hash_rihs01(type_name) == jazzy.hash_rihs01(type_name)
