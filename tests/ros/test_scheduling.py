import os

import pytest

from tailsitter.ros.scheduling import Urgency, go_real_time


@pytest.mark.parametrize(("permitted", "expected"), [(0, None), (20, None), (39, None), (40, 10)])
def test_planning_takes_a_real_time_priority_only_if_control_can_too(monkeypatch, permitted, expected):
    priorities = {}

    def set_scheduler(thread, _, parameter):
        if parameter.sched_priority > permitted:
            raise PermissionError
        priorities[thread] = parameter.sched_priority

    monkeypatch.setattr(os, "sched_getscheduler", lambda _: os.SCHED_OTHER)
    monkeypatch.setattr(os, "sched_setscheduler", set_scheduler)
    assert go_real_time(Urgency.PLANNING) == (expected is not None)
    assert set(priorities.values()) == ({expected} if expected else set())
