import pytest
from px4.rig import Rig

from tailsitter.px4.settings import Px4Settings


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


@pytest.fixture
def edited_parameters(tmp_path):
    """Makes a copy of the shipped file with other values, and without the parameters that are given as None."""

    def edit(**values):
        lines = [line.split("\t") for line in Px4Settings().parameter_file.read_text().splitlines()]
        rows = [[*line[:3], values.get(line[2], line[3]), line[4]] for line in lines if len(line) == 5]
        path = tmp_path / "edited.params"
        path.write_text("\n".join("\t".join(map(str, row)) for row in rows if None not in row))
        return path

    return edit
