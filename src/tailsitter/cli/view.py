"""`tailsitter view`"""

from pathlib import Path

from tailsitter.cli.console import output
from tailsitter.tools.view.picture import picture, speeds
from tailsitter.tools.view.saved import read_saved
from tailsitter.tools.view.window import show


def run(places: list[Path]) -> int:
    saved = read_saved(places)
    lines = [
        f"{file}: {len(shape.faces):,} triangles" if len(shape.faces) else f"{file}: {len(shape.vertices):,} points"
        for file, shape in saved.shapes.items()
    ]
    lines += [f"{path.file}: from violet at rest to yellow at {speeds(path).max():.1f} m/s" for path in saved.paths[:1]]
    lines += [f"{path.file}: white" for path in saved.paths[1:]]

    def tell(keys: str) -> None:
        output.print("\n".join([*lines, keys]), soft_wrap=True)

    show(picture(saved), f"tailsitter view {places[0].resolve().name!a}", tell)
    return 0
