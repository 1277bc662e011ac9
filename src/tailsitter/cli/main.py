"""The entry point. Each command imports what it needs only when it runs, so that --help is instant."""

import os
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

import typer

from tailsitter.cli import bench
from tailsitter.cli.console import errors
from tailsitter.cli.options import (
    Airframe,
    Autopilots,
    Hardware,
    Mission,
    Out,
    Overwrite,
    Pilot,
    Plants,
    Px4Program,
    Seed,
)
from tailsitter.errors import InputError
from tailsitter.names import PoseOf

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
app.add_typer(bench.app, name="bench")


def _print_version(is_wanted: bool) -> None:
    if is_wanted:
        print(version("tailsitter"))
        raise typer.Exit


@app.callback()
def tailsitter(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Autonomy for a tail-sitter UAV. Exit status: 0 done, 1 a flight or solve did not succeed, 2 bad input."""


@app.command()
def fly(
    mission: Mission = "pentagram",
    airframe: Airframe = "reference",
    seed: Seed = 0,
    hardware: Hardware = None,
    out: Out = None,
    overwrite: Overwrite = False,
    record: Annotated[bool, typer.Option("--record", help="Also write a ROS 2 bag, about 9 MB a second.")] = False,
    slowdown: Annotated[
        float | None,
        typer.Option(help="Stand for a computer this many times slower.", show_default="the mission's, or 1"),
    ] = None,
) -> None:
    """Fly the whole stack against the embedded simulator, repeatably and without ROS."""
    from tailsitter.cli.fly import run

    raise typer.Exit(run(mission, airframe, seed, hardware and hardware.value, out, overwrite, record, slowdown))


@app.command()
def sitl(
    mission: Mission,
    airframe: Airframe = "reference",
    seed: Seed = 0,
    hardware: Hardware = None,
    out: Out = None,
    overwrite: Overwrite = False,
    autopilot: Pilot = Autopilots.EMBEDDED,
    px4_program: Px4Program = None,
    plant: Annotated[Plants, typer.Option(help="What simulates the aircraft and its sensors.")] = Plants.EMBEDDED,
    record: Annotated[bool, typer.Option(help="Write a ROS 2 bag, about 9 MB a second.")] = True,
    outside_odometry: Annotated[
        PoseOf | None, typer.Option(help="Fly on your own odometry node, which publishes the pose of this part.")
    ] = None,
    outside_planner: Annotated[bool, typer.Option(help="Fly the trajectories of your own planner node.")] = False,
) -> None:
    """Fly in real time as six ROS 2 nodes, over DDS and MAVLink."""
    from tailsitter.cli.sitl import run

    grade, simulated = hardware and hardware.value, (plant.value, autopilot.value, px4_program)
    outside = outside_odometry.value if outside_odometry else "", outside_planner
    raise typer.Exit(run(mission, airframe, seed, grade, out, overwrite, *simulated, record, *outside))


@app.command()
def harmonic(mission: Mission, airframe: Airframe = "reference", out: Out = None, overwrite: Overwrite = False) -> None:
    """Write the model, world, ros_gz bridge and PX4 airframe for Gazebo Harmonic. This path has not been flown."""
    from tailsitter.cli.gazebo import run

    raise typer.Exit(run(mission, airframe, out, overwrite))


@app.command()
def optimize(
    problems: Annotated[list[Path], typer.Argument(help="Corridor problems, as JSON files.", show_default=False)],
    airframe: Airframe = "reference",
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Find the fastest smooth trajectory through each corridor."""
    from tailsitter.cli.optimize import run

    raise typer.Exit(run(problems, airframe, out, overwrite))


def _text(explanation: str, name: str) -> Any:
    return typer.Option(help=explanation, metavar=name, show_default=False)


@app.command()
def replay(
    bag: Annotated[
        Path, typer.Argument(help="A ROS 2 bag's folder, or a .mcap, .db3 or .bag file.", show_default=False)
    ],
    out: Out = None,
    overwrite: Overwrite = False,
    airframe: Annotated[
        str | None, _text("Settings and sensor mounting, instead of any recorded.", "NAME|YAML")
    ] = None,
    mission: Annotated[str | None, _text("Also rerun planning and control, for this route.", "NAME|FILE")] = None,
    changes: Annotated[
        list[str] | None, typer.Option("--set", help="Change a setting. May be repeated.", metavar="KEY=VALUE")
    ] = None,
    start: Annotated[float, typer.Option(help="Seconds from the bag's beginning.")] = 0.0,
    end: Annotated[float | None, typer.Option(help="Seconds from the bag's beginning.", show_default="its end")] = None,
    lidar_topic: Annotated[str | None, _text("Needed only if there are several.", "TOPIC")] = None,
    imu_topic: Annotated[str | None, _text("Needed only if there are several.", "TOPIC")] = None,
    odometry_topic: Annotated[str | None, _text("A recorded nav_msgs/Odometry to compare with.", "TOPIC")] = None,
    gnss_topic: Annotated[str | None, _text("A NavSatFix or px4/gnss, if there are several.", "TOPIC")] = None,
    no_gnss: Annotated[bool, typer.Option("--no-gnss", help="Leave the bag's fixes out.")] = False,
    lidar_pose: Annotated[str | None, _text("The LiDAR in the IMU's frame.", "X,Y,Z[,QX,QY,QZ,QW]")] = None,
    no_planning: Annotated[bool, typer.Option("--no-planning", help="Rerun only odometry and mapping.")] = False,
    export_replan: Annotated[
        list[str] | None, _text("Write the replan nearest to this time as a problem. May be repeated.", "SECONDS|all")
    ] = None,
) -> None:
    """Rerun the stack on a recording, and diagnose its data. Needs no ROS."""
    from tailsitter.cli.replay import run
    from tailsitter.tools.replay.job import Options

    options = Options(
        airframe=airframe,
        mission=mission,
        changes=changes or (),
        lidar_topic=lidar_topic,
        imu_topic=imu_topic,
        odometry_topic=odometry_topic,
        gnss_topic=gnss_topic,
        uses_gnss=not no_gnss,
        lidar_pose=lidar_pose,
        start=start,
        end=end,
        plans=not no_planning,
        exports=export_replan or (),
    )
    raise typer.Exit(run(bag, options, out, overwrite))


@app.command()
def check(
    airframe: Airframe = "reference",
    sensors: Annotated[bool, typer.Option("--sensors", help="Also listen to the LiDAR and IMU. Needs ROS.")] = False,
    imu_topic: Annotated[str | None, _text("Listen here, not on livox/imu or px4/imu.", "TOPIC")] = None,
    lidar_topic: Annotated[str | None, _text("Listen here, not on livox/lidar.", "TOPIC")] = None,
    px4: Annotated[bool, typer.Option("--px4", help="Also read PX4's parameters, over the airframe's link.")] = False,
    url: Annotated[str | None, _text("Ask PX4 over this link instead.", "LINK")] = None,
    no_trial: Annotated[bool, typer.Option("--no-trial", help="Neither compile nor time the stages.")] = False,
) -> None:
    """Tell whether this computer and these settings are ready to fly, and compile for it."""
    from tailsitter.cli.check import CheckOptions, run

    raise typer.Exit(run(airframe, CheckOptions(not no_trial, sensors, imu_topic, lidar_topic, px4, url)))


@app.command()
def fit(
    bag: Annotated[Path, typer.Argument(help="A recording of a flight that the stack flew.", show_default=False)],
    airframe: Annotated[str, _text("The aircraft that flew, with the values to start from.", "NAME|YAML")],
    out: Out = None,
    overwrite: Overwrite = False,
    imu_topic: Annotated[str | None, _text("Needed only if there are several.", "TOPIC")] = None,
    lidar_topic: Annotated[str | None, _text("Needed only if there are several.", "TOPIC")] = None,
) -> None:
    """Fit the mounting, clock offset, rate lag, thrust loss and wing to a recorded flight. Needs no ROS."""
    from tailsitter.cli.fit import run

    raise typer.Exit(run(bag, airframe, out, overwrite, imu_topic, lidar_topic))


@app.command()
def view(
    results: Annotated[
        list[Path], typer.Argument(help="Folders of results, or maps, meshes and paths.", show_default=False)
    ],
) -> None:
    """Show saved maps and flights in a window, with every point. Needs the extra `open3d`."""
    from tailsitter.cli.view import run

    raise typer.Exit(run(results))


def main() -> None:
    # The matrices are small, so more threads only add latency. This must precede NumPy's import.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"
    try:
        app(prog_name="tailsitter")
    except InputError as error:
        errors.print(f"error: {error}", style="red", soft_wrap=True)
        sys.exit(2)
