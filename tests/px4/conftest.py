import pytest
from px4.rig import Rig


@pytest.fixture(params=["embedded", "px4"])
def make_rig(request, airframe):
    program = request.getfixturevalue("px4_program") if request.param == "px4" else None
    rigs = []

    def make(airframe=airframe, **options):
        rigs.append(Rig(airframe, program, **options))
        return rigs[-1]

    yield make
    for rig in rigs:
        rig.close()


@pytest.fixture
def rig(make_rig):
    return make_rig()
