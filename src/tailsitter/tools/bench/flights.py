"""Whole flights: how well they go, and what each stage costs."""

import resource
from collections.abc import Sequence

import numpy as np

from tailsitter.config import Config
from tailsitter.flight_log import TIMED_STAGES
from tailsitter.mission import load_mission, locate_mission
from tailsitter.stack.budgets import stage_budgets_ms
from tailsitter.supervision.table import Response
from tailsitter.tools.bench.findings import Findings, Table
from tailsitter.tools.bench.sorties import Sortie, Summary, column, fly_all
from tailsitter.tools.progress import Update
from tailsitter.tools.report.page import number

MISSIONS = ("garage", "pentagram")  # in the garage nearly all 20,000 rays of a scan return


def measure(
    config: Config, missions: Sequence[str], seeds: int, hardware: str | None, jobs: int, update: Update
) -> Findings:
    loaded = [(locate_mission(name).stem, load_mission(name, config).on(hardware)) for name in missions]
    sorties = [Sortie(name, config, mission, seed) for name, mission in loaded for seed in range(seeds)]
    summaries: list[Summary] = []
    update(0.0, "compiling and flying")
    for summary in fly_all(sorties, jobs):
        summaries.append(summary)
        update(len(summaries) / len(sorties), summary["name"])
    groups = [summaries[first : first + seeds] for first in range(0, len(summaries), seeds)]
    memory_mb = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)) / 1e3
    tables = [_flight_table(groups), _timing_table(groups, stage_budgets_ms(config), memory_mb)]
    return Findings("Flights", tables, {"peak_memory_mb": memory_mb, "flights": summaries})


def _flight_table(groups: list[list[Summary]]) -> Table:
    headings = (
        "Mission",
        "Completed",
        "Mean m/s",
        "Peak m/s",
        "Clearance m",
        "Tracking m",
        "Odometry m",
        "Feasible %",
        "Holds",
    )
    rows = [
        (
            group[0]["name"],
            f"{sum(flight['outcome'] == 'completed' for flight in group)} of {len(group)}",
            f"{number(column(group, 'mean_speed').min(), 1)} ({number(column(group, 'mean_speed').mean(), 1)})",
            number(column(group, "peak_speed").min(), 1),
            number(column(group, "least_clearance").min(), 2),
            number(column(group, "tracking_rmse").max(), 3),
            number(column(group, "odometry_rmse").max(), 3),
            number(min(100 * f["replans"]["feasible"] / max(f["replans"]["attempted"], 1) for f in group), 1),
            str(sum(event.get("response") == Response.HOLD.label for flight in group for event in flight["events"])),
        )
        for group in groups
    ]
    caption = (
        "The worst seed, and in brackets the mean. Tracking and odometry are RMSE, unaligned. Holds are of all seeds."
    )
    return Table("Flights", caption, headings, rows)


def _timing_table(groups: list[list[Summary]], budgets: dict[str, float], memory_mb: float) -> Table:
    def cell(group: list[Summary], stage: str) -> str:
        timings = [flight["timing_ms"][stage] for flight in group if flight["timing_ms"][stage]["median"] is not None]
        if not timings:
            return "never ran"
        median, p99 = (np.median(column(timings, key)) for key in ("median", "p99"))
        return f"{number(median, 2)} / {number(p99, 1)} ({median / budgets[stage]:.0%})"

    rows = [(stage, *(cell(group, stage) for group in groups)) for stage in TIMED_STAGES]
    for label, key in (("planning cycle", "planning_cycle_ms"), ("× real time", "real_time_factor")):
        rows.append((label, *(number(np.nanmedian(column(group, key)), 1) for group in groups)))
    caption = (
        "Processor time of one call on one core: median / 99th percentile, and the median's share of the time that "
        f"the flight allows. The optimizer's includes the safe stop. Peak memory: {memory_mb:.0f} MB."
    )
    return Table("Stage timings, ms", caption, ("Stage", *(group[0]["name"] for group in groups)), rows)
