from pathlib import Path

import pytest

from tailsitter.faults import FAULT_SIZES, FaultKind
from tailsitter.supervision.table import TABLE, Hazard, Response


def documented(heading):
    """The rows of the table under a heading of docs/safety.md, by the name in their first cell."""
    text = (Path(__file__).parents[2] / "docs" / "safety.md").read_text("utf-8")
    lines = text.split(f"\n## {heading}\n")[1].split("\n#")[0].splitlines()
    rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines if line.startswith("| `"))
    return {row[0].strip("`"): row[1:] for row in rows}


def test_every_hazard_has_a_rule():
    assert set(TABLE) == set(Hazard)


@pytest.mark.parametrize("hazard", Hazard)
def test_responses_only_rise_and_no_hold_lasts_for_ever(hazard):
    ladder = TABLE[hazard].ladder
    assert list(ladder) == sorted(ladder)
    assert list(ladder.values()) == sorted(set(ladder.values()))
    assert TABLE[hazard].response_after(30.0) != Response.HOLD


def test_the_manual_shows_the_table():
    def in_words(rule):
        return ", ".join(each.label + (f" after {delay:g} s" if delay else "") for each, delay in rule.ladder.items())

    expected = {hazard.value: in_words(rule) for hazard, rule in TABLE.items()}
    assert {name: row[-1] for name, row in documented("Events").items()} == expected


def test_the_manual_lists_every_fault_with_its_default_size():
    expected = {kind.value: f"{FAULT_SIZES[kind].default:g}" if kind in FAULT_SIZES else "" for kind in FaultKind}
    assert {name: row[-1] for name, row in documented("Injecting faults").items()} == expected
