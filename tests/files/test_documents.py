import json

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from tailsitter.airframe.parameters import Airframe
from tailsitter.errors import InputError
from tailsitter.files.builtin import share_folder
from tailsitter.files.documents import MAX_VALUES, load_json, load_yaml
from tailsitter.files.schema import Count, NeighbourFile, Number, Section
from tailsitter.mission import Mission

CONFIG = share_folder() / "config"
AIRFRAME = (CONFIG / "reference.yaml").read_text().replace("reference_aero.csv", str(CONFIG / "reference_aero.csv"))
MISSION = """start: [0, 0, 1]
guide_points: [[5, 0, 1]]
altitude_range: [0, 3]
wind: {mean: [1, 0, 0], gust: 1}
world:
  boxes: [{min: [1, 1, 0], max: [2, 2, 2]}]
  cylinders: [{base: [3, 3, 0], radius: 1, height: 2}]
  file: null
"""
SAMPLES = [(Mission, MISSION), (Airframe, AIRFRAME)]


class Gains(Section):
    gain: Number = 1.0
    """Gain, 1/s."""
    steps: Count = 1
    """Steps."""
    table: NeighbourFile | None = None
    """A file."""


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("documents") / "settings"


def load(path, content, model=Gains, loader=load_yaml):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return loader(model, path)


def refusal(path, *arguments, **options):
    with pytest.raises(InputError) as caught:
        load(path, *arguments, **options)
    assert caught.value.source == path
    return str(caught.value).removeprefix(f"{path}: ")


@pytest.mark.parametrize(("written", "value"), [("1e4", 1e4), ("1E-3", 1e-3), ("010", 10), ("+.5", 0.5), ("'2'", 2)])
def test_numbers_mean_what_they_look_like(path, written, value):
    assert load(path, f"gain: {written}").gain == value


@pytest.mark.parametrize("written", ["1:30", "0x10", "2,5", "3 m", "yes", ".nan", "inf", "1e999", "2024-01-02", "="])
def test_what_only_resembles_a_number_is_refused(path, written):
    assert refusal(path, f"gain: {written}").startswith("gain: ")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty. Give any of gain, steps, table."),
        ("- 1", "the file does not hold keys with values."),
        ("gain: fast", "gain: 'fast' is not allowed. Write one plain number, such as 2.5 (gain: Gain, 1/s)."),
        ("steps: 1.5", "steps: 1.5 is not allowed. Write a whole number"),
        ("Gian: 1", "Gian: unknown key. Rename it to gain, or remove it."),
        ("7: 1", "7: unknown key. Remove it; known keys: gain, steps, table."),
        ('"\\e[2J": 1', "\\x1b[2J: unknown key."),
        ("gain: 1\ngain: 2", "line 2, gain: given twice. Keep one."),
        ("table:", "line 1, table: no value is given."),
        ("steps: 1\n\tgain: 2", "line 2: a tab indents this line. Indent with spaces."),
        ("steps: 1\ngain:2\ntable: a\n", "line 2: no space follows the colon."),
        ("steps: 1\ngain = 2\n", "line 2: a key is followed by an equals sign."),
        ("```yaml\ngain: 1\n```", "line 1: this line is a Markdown code fence."),
        ('table: "C:\\Users\\a.csv"', "line 1: a backslash stands between double quotes."),
        ("gain: 1\n---\ngain: 2", "line 2: a second document begins here."),
        ("# é\ngain: \x07", "line 2: it holds the invisible character U+0007."),
        ("gain: !!python/tuple [1]", "line 1: the tag !!python/tuple is not allowed."),
        ("gain: [1,\nsteps: {", "line 2: not valid YAML"),
        ("table: 3", "table: 3 is not allowed. Write the path of a file"),
        ("table: " + "a" * 5000, "table: there is no file"),
        ("gain: " + "[" * 40 + "]" * 40, "it is nested more than 32 levels deep."),
        ("gain: [" + "1," * MAX_VALUES + "]", "it holds more than 200,000 values."),
    ],
    ids=lambda value: ascii(value[:24]),
)
def test_a_yaml_fault_is_named_with_its_place_and_remedy(path, text, message):
    assert refusal(path, text).startswith(message)


def test_endless_nesting_does_not_overflow_the_parser(path):
    assert "nest" in refusal(path, "gain: " + "[" * 100_000)


def test_aliases_work_but_cannot_multiply_without_bound(path):
    assert load(path, "gain: &a 3\nsteps: *a").steps == 3
    levels = "".join(f"k{i + 1}: &k{i + 1} [{f'*k{i}, ' * 10}]\n" for i in range(12))
    assert "more than 200,000 values" in refusal(path, "k0: &k0 [1]\n" + levels)


@pytest.mark.parametrize("spelling", ["tables/a|b.csv", "tables\\a|b.csv", "~/tables/a|b.csv"])
def test_a_named_file_is_found_from_the_file_that_names_it(tmp_path, monkeypatch, spelling):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert "a|b.csv. Give a path relative" in refusal(tmp_path / "a.yaml", f"table: {spelling}")
    (table := tmp_path / "tables" / "a|b.csv").parent.mkdir()
    table.touch()
    assert load(tmp_path / "a.yaml", f"table: {spelling}").table == table.resolve()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" \n", "the file is empty."),
        ('{"gain": 1\n"steps": 2}', "line 2, column 1: not valid JSON"),
        ('{"gain": 1, "gain": 2}', "gain: given twice."),
        ('{"gain": NaN}', "gain: nan is not allowed. Write a finite number"),
        ('{"gain": true}', "gain: true is not a number."),
        ("[" * 1_000_000, "too deeply nested"),
        ("[" + "1," * MAX_VALUES + "1]", "it holds more than 200,000 values."),
    ],
    ids=lambda value: ascii(value[:24]),
)
def test_a_json_fault_is_named_with_its_place_and_remedy(path, text, message):
    assert refusal(path, text, loader=load_json).startswith(message)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mass: 2.7", "mass: 2700", "mass: 2700 is not allowed. Give 200 or less (mass: Take-off mass, kg)."),
        ("mass: 2.7", "", "mass: missing. Add it (mass: Take-off mass, kg)."),
        ("  max_accel", "  max_acel", "planning_limits.max_acel: unknown key. Rename it to max_accel"),
        ("  min_specific", "min_specific", "min_specific_force: unknown key. Indent it under planning_limits"),
        ("[2.0, 16.0]", "[2.0, 9.0]", "planning_limits.thrust_accel: [2.0, 9.0] leaves no room around a hover."),
        ("[2.0, 16.0]", "[2.0, 30.0]", "planning_limits.thrust_accel: 30 leaves the controller nothing"),
    ],
)
def test_an_airframe_fault_names_its_key(path, old, new, message):
    assert refusal(path, AIRFRAME.replace(old, new), Airframe).startswith(message)


def value_or_input_error(path, content, model, loader):
    try:
        assert isinstance(load(path, content, model, loader), model)
    except InputError as error:
        assert error.source == path
        assert error.problem
        assert error.remedy
        assert str(error).isprintable()
        assert len(str(error)) < 1000


@given(content=st.binary() | st.text(), loader=st.sampled_from([load_yaml, load_json]))
def test_any_bytes_give_a_value_or_an_input_error(path, content, loader):
    value_or_input_error(path, content, Mission, loader)


FRAGMENTS = st.sampled_from([*"[]{}:,-?&*!|>'\"%@`#\\\n\t \x85~", "<<: ", "!!set ", "&a ", "*a", "---", "1e999"])


@pytest.mark.parametrize(("model", "text"), SAMPLES, ids=["mission", "airframe"])
@given(edits=st.lists(st.tuples(st.integers(0, 2000), st.integers(0, 8), FRAGMENTS), min_size=1, max_size=4))
def test_any_mistyping_gives_a_value_or_an_input_error(path, model, text, edits):
    for place, length, fragment in edits:
        place %= len(text)
        text = text[:place] + fragment + text[place + length :]
    value_or_input_error(path, text, model, load_yaml)


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=6,
)


def slots(content):
    """Every (container, key) in a document."""
    if isinstance(content, dict | list):
        for key in content if isinstance(content, dict) else range(len(content)):
            yield content, key
            yield from slots(content[key])


@pytest.mark.parametrize(("model", "text"), SAMPLES, ids=["mission", "airframe"])
@given(choice=st.integers(0, 1000), value=VALUES)
def test_any_value_under_any_key_gives_a_value_or_an_input_error(path, model, text, choice, value):
    content = yaml.safe_load(text)
    places = list(slots(content))
    container, key = places[choice % len(places)]
    container[key] = value
    value_or_input_error(path, yaml.safe_dump(content), model, load_yaml)
    value_or_input_error(path, json.dumps(content), model, load_json)
