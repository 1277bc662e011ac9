"""Findings in words, for the terminal and the page."""

from tailsitter.tools.fit.findings import Finding

# For each unit of the file: the factor, the decimals and the unit that it is shown with.
_SHOWN = {"deg": (1.0, 2, "°"), "m": (100.0, 1, " cm"), "s": (1000.0, 1, " ms"), "m/s": (1.0, 1, " m/s")}


def value_text(value: float | list[float] | None) -> str:
    """As in the airframe file."""
    if isinstance(value, list):
        return f"[{', '.join(map(value_text, value))}]"
    return "none" if value is None else f"{value:.12g}"


def learnt_text(finding: Finding) -> str:
    """What the flight showed, with two standard errors."""
    if not finding.is_revealed.any():
        return "not revealed"
    factor, decimals, unit = _SHOWN[finding.unit]

    def amount(value: float, uncertainty: float, sign: str = "") -> str:
        return f"{round(factor * value, decimals) + 0.0:{sign}.{decimals}f} ± {factor * uncertainty:.{decimals}f}{unit}"

    if finding.unit == "m/s":  # its range is lopsided, so the note gives it
        return "none" if finding.after is None else f"{finding.after:.{decimals}f}{unit}"
    if len(finding.change) == 1:
        return amount(finding.after, finding.uncertainty[0])
    axes = zip("xyz", finding.change, finding.uncertainty, finding.is_revealed, strict=True)
    parts = (
        f"{axis} {amount(change, size, '+') if is_revealed else 'not revealed'}"
        for axis, change, size, is_revealed in axes
    )
    return ("turned about " if finding.unit == "deg" else "moved along ") + ", ".join(parts)
