"""Figures that need no display."""

import warnings
from pathlib import Path

from rcpsp_demo.showing.files import replacing

try:
    from matplotlib import rc_context
    from matplotlib.figure import Figure
except ImportError as error:
    raise ImportError('Plots need matplotlib: pip install "maxbandit[plot]"') from error


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def save(figure: Figure, path: Path) -> None:
    """Write the figure. An SVG keeps its labels as text, which a viewer can show in any script."""
    as_text = rc_context({"svg.fonttype": "none"})
    with replacing(path) as draft, as_text, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # A name in another script.
        figure.savefig(draft, dpi=110)
