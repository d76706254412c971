"""The look that every plot shares."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

TARGET: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1}


def figure(title: str, rows: int = 1, columns: int = 1, share_x: bool = True) -> tuple[Figure, Any]:
    """A figure and the flat array of its axes."""
    sheet = Figure(figsize=(4 + 4 * columns, 1.6 + 2.4 * rows), layout="constrained")
    sheet.suptitle(title, parse_math=False)
    axes = sheet.subplots(rows, columns, sharex=share_x, squeeze=False).ravel()
    for panel in axes:
        panel.grid(alpha=0.3)
    return sheet, axes


def save(sheet: Figure, path: Path) -> None:
    for panel in sheet.axes:
        if panel.get_legend_handles_labels()[0] and not panel.get_legend():
            panel.legend(fontsize="small")
    path.parent.mkdir(parents=True, exist_ok=True)
    sheet.savefig(path, dpi=100)
    print(f"  wrote {path}", flush=True)
