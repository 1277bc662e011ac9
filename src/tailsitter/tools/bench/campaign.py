"""Many generated worlds, each flown with the safe stop and with the paper's behaviour."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from tailsitter.config import Config, config_yaml
from tailsitter.errors import InputError
from tailsitter.files.output import write_text
from tailsitter.mission import Mission
from tailsitter.sim.places import hazards, indoors, journeys
from tailsitter.sim.places.writing import mission_yaml
from tailsitter.tools.bench.findings import FILES, Findings, Table
from tailsitter.tools.bench.sorties import Sortie, Summary, column, fly_all
from tailsitter.tools.progress import Update
from tailsitter.tools.report.page import number

LEVEL_KINDS: dict[str, Callable[[int], Mission]] = {
    "forest": hazards.forest,
    "thicket": hazards.thicket,
    "windy": hazards.windy,
    "cables": hazards.cables,
    "dead_end": hazards.dead_end,
    "blind_corners": hazards.blind_corners,
    "lab": indoors.lab,
    "garage": indoors.garage,
}
KINDS = LEVEL_KINDS | {
    "storeys": journeys.storeys,
    "tall": journeys.tall,
    "open_country": journeys.open_country,
    "landings": journeys.landings,
}
BEHAVIOURS = {"safe_stop": True, "paper": False}
JOURNAL = "flights.jsonl"
CAMPAIGN_FILES = (*FILES, JOURNAL, *(f"{behaviour}.yaml" for behaviour in BEHAVIOURS))


def measure(
    config: Config,
    folder: Path,
    seeds: range,
    hardware: str | None,
    behaviours: Sequence[str],
    jobs: int,
    is_resumed: bool,
    update: Update,
) -> Findings:
    """Each finished flight goes to the journal at once. A resumed campaign flies only the missing ones."""
    configs = _write_airframes(config, folder, is_resumed)
    flown = _read_journal(folder / JOURNAL) if is_resumed else {}
    grade = hardware or Mission.model_fields["hardware"].default.value
    if any(summary.get("hardware") != grade for summary in flown.values()):
        raise InputError(folder / JOURNAL, None, "the campaign began on other hardware", "Use that, or another folder")
    write_text(folder / JOURNAL, "".join(json.dumps(summary) + "\n" for summary in flown.values()))
    (folder / "worlds").mkdir(exist_ok=True)
    sorties = []
    for seed in seeds:
        kind = list(KINDS)[seed % len(KINDS)]
        mission = KINDS[kind](seed).on(hardware)
        write_text(folder / "worlds" / f"{kind}-{seed}.yaml", mission_yaml(mission, f"Fly it with --seed {seed}."))
        sorties += [Sortie(f"{behaviour}/{kind}", configs[behaviour], mission, seed) for behaviour in behaviours]

    missing = [sortie for sortie in sorties if (sortie.name, sortie.seed) not in flown]
    with (folder / JOURNAL).open("a") as journal:
        for done, summary in enumerate(fly_all(missing, jobs), start=len(sorties) - len(missing) + 1):
            flown[summary["name"], summary["seed"]] = summary
            print(json.dumps(summary), file=journal, flush=True)
            update(done / len(sorties), f"{summary['name']} {summary['seed']} {summary['outcome']}")
    summaries = [flown[sortie.name, sortie.seed] for sortie in sorties]
    return Findings("Campaign", [_outcomes(summaries), _failures(summaries)], {"flights": summaries})


def _write_airframes(config: Config, folder: Path, is_resumed: bool) -> dict[str, Config]:
    configs = {}
    for behaviour, has_safe_stop in BEHAVIOURS.items():
        planner = config.planner.model_copy(update={"safe_stop": has_safe_stop})
        configs[behaviour] = config.model_copy(update={"planner": planner})
        path, text = folder / f"{behaviour}.yaml", config_yaml(configs[behaviour])
        if is_resumed and path.is_file() and path.read_text() != text:
            raise InputError(path, None, "the campaign began with other settings", "Use those, or another folder")
        write_text(path, text)
    return configs


def _read_journal(path: Path) -> dict[tuple[str, int], Summary]:
    flown = {}
    for line in path.read_text(errors="replace").splitlines() if path.is_file() else ():
        try:
            summary = json.loads(line)
            flown[summary["name"], summary["seed"]] = summary
        except (ValueError, KeyError, TypeError):  # cut short by the interruption; it is flown again
            continue
    return flown


def _outcomes(summaries: list[Summary]) -> Table:
    rows = []
    for kind in (*KINDS, ""):
        for behaviour in BEHAVIOURS:
            group = [flight for flight in summaries if flight["name"].startswith(f"{behaviour}/{kind}")]
            if not group:
                continue
            counts = [sum(flight["outcome"] == end for flight in group) for end in ("completed", "stopped", "crashed")]
            speed, clearance = np.median(column(group, "mean_speed")), column(group, "least_clearance").min()
            rows.append((kind or "all", behaviour, *map(str, counts), number(speed, 1), number(clearance, 2)))
    headings = ("World", "Behaviour", "Completed", "Stopped", "Crashed", "Mean m/s", "Clearance m")
    return Table("Outcomes", "Speed is the median over the flights, clearance the least.", headings, rows)


def _failures(summaries: list[Summary]) -> Table:
    rows = [
        (f["name"], str(f["seed"]), f"{f['outcome']}: {f['reason']}") for f in summaries if f["outcome"] != "completed"
    ]
    caption = (
        "Repeat one in the results folder: tailsitter fly worlds/KIND-SEED.yaml --airframe BEHAVIOUR.yaml --seed SEED"
    )
    return Table("Flights that did not complete", caption, ("Flight", "Seed", "Outcome"), rows)
