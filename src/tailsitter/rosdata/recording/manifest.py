"""The settings in force, as the one message that makes a bag our own recording."""

import json
import tempfile
from dataclasses import asdict, dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from tailsitter.airframe.table import COLUMNS, read_table
from tailsitter.config import Config
from tailsitter.errors import InputError
from tailsitter.files.schema import validate
from tailsitter.mission import MAX_SLOWDOWN, Route
from tailsitter.stack.computer import Computer

TOPIC, TYPE_NAME = "flight_settings", "std_msgs/msg/String"
_FORMAT = 1


def table_text(config: Config) -> str:
    """The lift and drag table as a CSV file that reads back exactly."""
    rows = (",".join(map(repr, row)) for row in read_table(config.aerodynamics).tolist())
    return "\n".join([",".join(COLUMNS), *rows, ""])


def manifest_text(config: Config, route: Route, step_rate: int | None, computer: Computer | None = None) -> str:
    """`step_rate` (1/s) and `computer` are those of a flight in lockstep, and None in real time."""
    content = {
        "format": _FORMAT,
        "version": version("tailsitter"),
        "step_rate": step_rate,
        "computer": asdict(computer) if computer else None,
        "route": route.model_dump(mode="json"),
        "airframe": config.model_dump(mode="json", exclude={"aerodynamics"}),
        "aerodynamics": table_text(config),
    }
    return json.dumps(content)


@dataclass(frozen=True)
class Manifest:
    source: Path  # for messages
    namespace: str  # of the recorded topics, ending in a slash
    content: dict[str, Any]

    @classmethod
    def parse(cls, text: str, topic: str, bag: Path) -> "Manifest | None":
        """None if the text is someone else's."""
        try:
            content = json.loads(text)
        except (ValueError, RecursionError):
            return None
        if not isinstance(content, dict) or not content.keys() >= {"format", "route", "airframe", "aerodynamics"}:
            return None
        if content["format"] != _FORMAT:
            raise InputError(bag, topic, "a newer version of tailsitter recorded this", "Update tailsitter")
        return cls(Path(f"{bag} ({topic})"), topic.removesuffix(TOPIC), content)

    @property
    def version(self) -> str:
        return str(self.content.get("version"))

    @property
    def step_rate(self) -> int | None:
        rate = self.content.get("step_rate")
        return rate if isinstance(rate, int) and 10 <= rate <= 10_000 else None

    @property
    def computer(self) -> Computer:
        """One that takes no time, unless the flight simulated another."""
        match self.content.get("computer"):
            case {"slowdown": int() | float() as slowdown, "seed": int(seed)} if 0 <= slowdown <= MAX_SLOWDOWN:
                return Computer(slowdown, seed)
        return Computer()

    def route(self) -> Route:
        return validate(Route, self.content["route"], self.source)

    def config(self, scratch: Path) -> Config:
        """The table is written into `scratch`, which must outlast the result."""
        table = Path(tempfile.mkdtemp(dir=scratch)) / "recorded_aerodynamics.csv"
        table.write_text(str(self.content["aerodynamics"]), "utf-8", errors="replace")
        airframe = self.content["airframe"]
        content = airframe | {"aerodynamics": str(table)} if isinstance(airframe, dict) else airframe
        return validate(Config, content, self.source)
