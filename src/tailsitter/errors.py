"""The error that bad input raises."""

from pathlib import Path


class InputError(ValueError):
    """Something the user can mend. The command line prints it and exits with status 2."""

    def __init__(self, source: Path | str, key: str | None, problem: str, remedy: str) -> None:
        super().__init__(source, key, problem, remedy)
        self.source, self.key, self.problem, self.remedy = source, key, problem, remedy

    def __str__(self) -> str:
        place = f"{self.source}: {self.key}" if self.key else str(self.source)
        return f"{place}: {self.problem}. {self.remedy}."
