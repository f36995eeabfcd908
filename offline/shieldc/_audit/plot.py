"""An audit's figures over delta, as a picture."""

import io
from pathlib import Path
from typing import Any, Final

from matplotlib.figure import Figure

from shieldd._errors import InputError
from shieldd._files import write_atomically

_FORMATS: Final = (".png", ".svg", ".pdf")


def check_picture(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a picture's name ends in one of {', '.join(_FORMATS)}")
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}")


def plot_audit(report: dict[str, Any], limit: float | None, path: Path) -> None:
    figure = Figure(figsize=(6.4, 5.6), layout="constrained")
    risk, shares = figure.subplots(2, sharex=True)

    def draw(axes: Any, key: str, label: str, color: str) -> None:
        # Only the marks were computed: between them the figures move in steps.
        points = zip(*((row["delta"], row[key]) for row in report["rows"]), strict=True)
        axes.plot(*points, "o:", label=label, color=color, clip_on=False)

    draw(risk, "worst_risk", "worst controller", "tab:red")
    if limit is not None:
        risk.axhline(limit, color="black", linewidth=1, label="limit")
    risk.set_ylabel("risk, ever" if report["steps"] == "inf" else f"risk within {report['steps']} steps")
    draw(shares, "blocked", "actions blocked", "tab:blue")
    draw(shares, "fallback", "states that fall back", "tab:orange")
    shares.set(xlabel="delta", ylabel="share")
    for axes in (risk, shares):
        axes.set_ylim(bottom=0)
        axes.grid(alpha=0.3)
        axes.legend()
    picture = io.BytesIO()
    figure.savefig(picture, format=path.suffix[1:].lower(), dpi=150)
    write_atomically(path, [picture.getvalue()])
