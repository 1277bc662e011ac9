"""What a flight says of one key of the airframe file, and whether that is sure enough to be written."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tailsitter.arrays import Flags, Floats

_PLAIN_SIGMAS = 3.0


@dataclass(frozen=True)
class Finding:
    """The arrays have one element for a number, and else one for each of the body's axes."""

    key: str  # with its section, as in `mpc.rate_lag`
    unit: str
    before: Any  # as in the file
    after: Any
    change: Floats  # zero where it is not revealed; for a rotation, the turn about each axis
    uncertainty: Floats  # two standard errors; inf if the flight says nothing
    is_revealed: Flags
    note: str  # what it is measured against, or what would reveal it

    def summary(self) -> dict[str, Any]:
        def plain(values: Floats | Flags) -> Any:
            items = [each if np.isfinite(each) else None for each in values.tolist()]
            return items if len(items) > 1 else items[0]

        return {
            "unit": self.unit,
            "before": self.before,
            "after": self.after,
            "change": plain(self.change),
            "uncertainty": plain(self.uncertainty),
            "revealed": plain(self.is_revealed),
            "note": self.note,
        }


def revealed(change: Floats | float, sigma: Floats | float, tolerance: float) -> Flags:
    """Where two standard errors are within `tolerance`, or the old value is plainly wrong however rough the new one."""
    return np.atleast_1d((2.0 * sigma <= tolerance) | (np.abs(change) > _PLAIN_SIGMAS * sigma))


def with_findings(settings: dict[str, Any], findings: list[Finding]) -> dict[str, Any]:
    """The content of an airframe file, with what was revealed."""
    settings = dict(settings)
    for finding in findings:
        if finding.is_revealed.any():
            section, _, name = finding.key.rpartition(".")
            settings |= (
                {section: settings.get(section, {}) | {name: finding.after}} if section else {name: finding.after}
            )
    if settings.get("lidar_rpy_deg") is not None:
        settings.pop("lidar_tilt_deg", None)
    return settings
