"""`tailsitter bench`. Each benchmark imports what it needs only when it runs, so that --help is instant."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.box import SIMPLE_HEAD
from rich.table import Column, Table

from tailsitter.cli.console import output, progress
from tailsitter.cli.options import Airframe, Hardware, Mission, Out, Overwrite, Seed
from tailsitter.files.output import prepare_output
from tailsitter.tools.progress import Update

if TYPE_CHECKING:
    from tailsitter.tools.bench.findings import Findings

app = typer.Typer(help="The benchmarks behind every published figure. Without a command, it runs `flights`.")

_CORES = os.cpu_count() or 1
Jobs = Annotated[int, typer.Option(min=1, help="Flights at a time.")]


@app.callback(invoke_without_command=True)
def bench(context: typer.Context, out: Out = None, overwrite: Overwrite = False) -> None:
    if context.invoked_subcommand is None:
        flights(out=out, overwrite=overwrite)
    elif out or overwrite:
        raise typer.BadParameter(f"give --out and --overwrite after `{context.invoked_subcommand}`")


@app.command()
def flights(
    missions: Annotated[list[str] | None, typer.Argument(help="Missions.", show_default="garage pentagram")] = None,
    airframe: Airframe = "reference",
    seeds: Annotated[int, typer.Option(min=1, help="Fly each mission with this many seeds, from 0.")] = 1,
    hardware: Hardware = None,
    jobs: Jobs = 1,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Speed, accuracy and every stage's computation time over whole flights."""
    from tailsitter.config import load_config
    from tailsitter.tools.bench.flights import MISSIONS, measure

    config, grade = load_config(airframe), hardware and hardware.value
    publish("flights", out, overwrite, partial(measure, config, missions or MISSIONS, seeds, grade, jobs))


@app.command()
def campaign(
    worlds: Annotated[int, typer.Option(min=1, help="How many worlds to generate.")] = 108,
    seed: Annotated[int, typer.Option(min=0, help="The first world's seed.")] = 0,
    airframe: Airframe = "reference",
    hardware: Hardware = None,
    no_paper: Annotated[bool, typer.Option("--no-paper", help="Fly only with the safe stop.")] = False,
    jobs: Jobs = _CORES,
    resume: Annotated[bool, typer.Option("--resume", help="Continue the campaign in --out.")] = False,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Generated worlds of twelve kinds, with the safe stop and with the paper's behaviour."""
    from tailsitter.config import load_config
    from tailsitter.tools.bench.campaign import BEHAVIOURS, CAMPAIGN_FILES, measure

    if resume and out is None:
        raise typer.BadParameter("--resume needs --out, the campaign's folder")
    config = load_config(airframe)
    folder = prepare_output(out, "bench-campaign", overwrite or resume, CAMPAIGN_FILES)
    behaviours = [name for name, has_safe_stop in BEHAVIOURS.items() if has_safe_stop or not no_paper]
    flown = range(seed, seed + worlds), hardware and hardware.value, behaviours
    publish("campaign", folder, True, partial(measure, config, folder, *flown, jobs, resume))


@app.command()
def faults(
    count: Annotated[int, typer.Option(min=1, help="How many flights.")] = 330,
    seed: Annotated[int, typer.Option(min=0, help="The first flight's seed.")] = 0,
    airframe: Airframe = "reference",
    hardware: Hardware = None,
    jobs: Jobs = _CORES,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Draw a world, a fault, its length and its moment for each of many flights."""
    from tailsitter.config import load_config
    from tailsitter.tools.bench.faults import FAULTS_FILES, measure

    config, folder = load_config(airframe), prepare_output(out, "bench-faults", overwrite, FAULTS_FILES)
    flown = range(seed, seed + count), hardware and hardware.value, jobs
    publish("faults", folder, True, partial(measure, config, folder, *flown))


@app.command()
def tolerance(
    flaws: Annotated[list[str] | None, typer.Argument(help="Flaws to raise.", show_default="all")] = None,
    seeds: Annotated[int, typer.Option(min=1, help="Fly each size in this many forests.")] = 2,
    airframe: Airframe = "reference",
    jobs: Jobs = _CORES,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Raise each flaw of the hardware alone, until flights fail."""
    from tailsitter.config import load_config
    from tailsitter.tools.bench.tolerance import measure

    publish("tolerance", out, overwrite, partial(measure, load_config(airframe), flaws or (), seeds, jobs))


@app.command()
def cutoffs(
    count: Annotated[int, typer.Option(min=1, help="How many times to cut it off.")] = 50,
    seed: Seed = 0,
    airframe: Airframe = "reference",
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Cut the planner off at random moments at speed."""
    from tailsitter.config import load_config
    from tailsitter.tools.bench.cutoffs import measure

    publish("cutoffs", out, overwrite, partial(measure, load_config(airframe), count, seed))


@app.command()
def endurance(
    length: Annotated[int, typer.Option(min=1, max=100, help="The flight's length, in pentagrams or in km.")] = 10,
    country: Annotated[bool, typer.Option("--country", help="Fly on GNSS from wood to wood, a km at a time.")] = False,
    seed: Seed = 0,
    airframe: Airframe = "reference",
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Memory and stage times over one long flight."""
    from tailsitter.config import load_config
    from tailsitter.tools.bench.endurance import measure

    publish("endurance", out, overwrite, partial(measure, load_config(airframe), length, country, seed))


@app.command()
def odometry(
    flights: Annotated[
        list[str] | None,
        typer.Argument(help="Missions, or folders written by fly --record.", show_default="five of different kinds"),
    ] = None,
    seed: Seed = 0,
    no_peers: Annotated[bool, typer.Option("--no-peers", help="Measure only our odometry.")] = False,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Our odometry beside RKO-LIO and KISS-ICP, on the same recordings. Needs the extra odometry-peers."""
    from tailsitter.tools.bench.odometry import FLIGHTS, measure

    publish("odometry", out, overwrite, lambda update: measure(flights or FLIGHTS, seed, not no_peers, update))


def publish(name: str, out: Path | None, overwrite: bool, measure: Callable[[Update], "Findings"]) -> None:
    """Run a benchmark, print its tables, and write results.json and report.html."""
    from tailsitter.tools.bench.findings import FILES, write_findings

    folder = prepare_output(out, f"bench-{name}", overwrite, FILES)  # before the work, so that none is lost
    with progress(f"Benchmark {name}") as update:
        findings = measure(update)
    for table in findings.tables:
        columns = (
            Column(heading, justify="right" if place else "left", overflow="fold")
            for place, heading in enumerate(table.headings)
        )
        printed = Table(*columns, box=SIMPLE_HEAD, padding=(0, 0, 0, 1))
        for row in table.rows:
            printed.add_row(*row)
        output.print(table.title, style="bold")
        output.print(table.caption, printed)
    write_findings(folder, findings)
    output.print(f"Results in {folder}", soft_wrap=True)


@app.command()
def realtime(
    mission: Mission = "pentagram",
    airframe: Airframe = "reference",
    out: Out = None,
    overwrite: Overwrite = False,
    runs: Annotated[int, typer.Option(min=1, max=10, help="How many flights.")] = 1,
    busy: Annotated[int, typer.Option(min=0, max=64, help="How many other processes spin meanwhile.")] = 0,
) -> None:
    """Rates, latency and load of the six ROS 2 nodes, with a simulator that never waits for them."""
    from tailsitter.tools.bench.realtime import measure

    publish("realtime", out, overwrite, lambda update: measure(mission, airframe, update, runs, busy))


PeerCount = Annotated[int, typer.Option(min=0, max=10_000, help="How many problems the other solvers get too.")]


@app.command()
def transition(airframe: Airframe = "reference", out: Out = None, overwrite: Overwrite = False) -> None:
    """Optimizer study 1: a backward transition in two variables, with each solver's path."""
    from tailsitter.config import load_config
    from tailsitter.tools.bench.transition_study import measure

    config = load_config(airframe)
    publish("transition", out, overwrite, lambda update: measure(config, update))


@app.command()
def corridors(
    count: Annotated[int, typer.Option(min=1, max=10_000, help="Corridors of each size.")] = 100,
    peer_cells: Annotated[list[int], typer.Option(min=1, max=20, help="A size for the other solvers.")] = [5, 8],  # noqa: B006
    peer_count: PeerCount = 6,
    seed: Annotated[int, typer.Option(min=0, help="Decides the corridors.")] = 0,
    airframe: Airframe = "reference",
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Optimizer study 2: random corridors of 1 to 20 cells, from hover and from speed."""
    from tailsitter.config import load_config
    from tailsitter.tools.bench.corridor_study import measure

    config = load_config(airframe)
    publish("corridors", out, overwrite, lambda update: measure(config, count, peer_cells, peer_count, seed, update))


@app.command()
def replanning(
    mission: Mission = "pentagram",
    peer_count: PeerCount = 6,
    seed: Seed = 0,
    airframe: Airframe = "reference",
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Optimizer study 3: every replan of a simulated flight."""
    from tailsitter.config import load_config
    from tailsitter.mission import load_mission, locate_mission
    from tailsitter.sim.flight import Flight
    from tailsitter.sim.world import check_start, load_world
    from tailsitter.tools.bench.replanning_study import measure

    config, source = load_config(airframe), locate_mission(mission)
    task = load_mission(source, config)
    world = load_world(task.world, source)
    check_start(task, world, config, source)
    publish(
        "replanning",
        out,
        overwrite,
        lambda update: measure(config, Flight(config, task, world, seed), peer_count, update),
    )
