"""Plots, with Matplotlib.

comparison.py     the charts of a comparison
drawing.py        any chart as SVG, PNG or PDF
point_labels.py   names beside points, without overlap
"""

from pathlib import Path

from sidestep.comparison.results import Comparison
from sidestep.formats.text.files import File, write_files
from sidestep.report.plots.comparison import charts_of
from sidestep.study.results import Study
from sidestep.support.arguments import checked
from sidestep.support.errors import unknown

FORMATS = ("svg", "png", "pdf")


@checked
def save_plots(result: Comparison | Study, folder: File, format: str = "svg") -> list[Path]:
    """Draw the plots of a comparison or a study.

    Parameters
    ----------
    result
        From `compare`, `run_study` or `load_study`.
    folder
        Where to write.
    format
        "svg", "png" or "pdf".

    Returns
    -------
    list of Path
        The files that were written.

    Raises
    ------
    InputError
        If a file cannot be written, or would replace one that was read.

    Examples
    --------
    >>> comparison = sidestep.compare("topohub:topozoo/Abilene", ["ldp", "ti-lfa"], k=1)
    >>> {path.suffix for path in sidestep.save_plots(comparison, "plots")}
    {'.svg'}
    """
    return write_files(Path(folder), drawn(result, format))


def drawn(result: Comparison | Study, format: str) -> dict[str, bytes]:
    """The content of each plot's file, by the file's name."""
    from sidestep.report.plots.drawing import draw

    check_plot_format(format)
    if isinstance(result, Study):
        charts = {name: chart for each in result.sections for name, chart in each.charts.items()}
    else:
        charts = charts_of(result)
    # A stored study may come from anyone, so its names must not lead out of the folder.
    return {f"{Path(name).name}.{format}": draw(chart, format) for name, chart in charts.items()}


def check_plot_format(format: str) -> None:
    if format not in FORMATS:
        raise unknown("plot format", format, FORMATS)
