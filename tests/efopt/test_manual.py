import re
from pathlib import Path

import pytest

EXAMPLES = re.findall(r"```python\n(.*?)```", (Path(__file__).parents[2] / "docs" / "efopt.md").read_text(), re.DOTALL)


@pytest.mark.parametrize("place", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_the_manuals_examples_run(place):
    names = {}
    exec(EXAMPLES[place], names)
    assert names["result"].success
