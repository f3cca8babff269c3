"""Plots, with Matplotlib.

comparison.py   the charts of a comparison
drawing.py      any chart as SVG, PNG or PDF
names.py        names beside points, without overlap
"""

from pathlib import Path

from sidestep.comparison.compare import Comparison
from sidestep.formats.files import File, write_files
from sidestep.report.plots.comparison import charts_of
from sidestep.support.errors import unknown

FORMATS = ("svg", "png", "pdf")


def save_plots(comparison: Comparison, folder: File, format: str = "svg") -> list[Path]:
    """Write the report's plots into `folder` as "svg", "png" or "pdf", and return the files."""
    from sidestep.report.plots.drawing import draw

    if format not in FORMATS:
        raise unknown("plot format", format, FORMATS)
    charts = charts_of(comparison).items()
    return write_files(
        Path(folder), {f"{name}.{format}": draw(each, format) for name, each in charts}
    )
