"""Run a study, and write what it found."""

from dataclasses import replace
from os import fspath
from pathlib import Path

from sidestep.formats.results import sheet_of
from sidestep.formats.text.files import File, write_files
from sidestep.formats.text.inputs import check_output
from sidestep.report.plots import FORMATS, check_plot_format, drawn
from sidestep.report.study import as_markdown
from sidestep.study.cells import CellLimits
from sidestep.study.results import Study
from sidestep.study.store import STUDY_FILE, study_bytes
from sidestep.support.arguments import checked
from sidestep.support.errors import InputError, suggest


@checked
def run_study(
    name_or_file: File,
    folder: File,
    *,
    networks: File | None = None,
    max_seconds: float | None = None,
    max_gigabytes: float | None = None,
    plot_format: str = "svg",
) -> Study:
    """Rerun a paper's experiments, or a sweep of your own, and write the results.

    Cells that an earlier run left in `folder` are reused.

    Parameters
    ----------
    name_or_file
        "r-mpls", "fbr", "grafting", "rbpc", "r3", or a TOML file as in docs/studies.md.
    folder
        Where the tables, plots and summary go.
    networks
        A folder of networks, in place of the study's own.
    max_seconds, max_gigabytes
        Limits for each cell. One that fails or passes a limit is listed in `Study.failed`.
    plot_format
        "svg", "png" or "pdf".

    Returns
    -------
    Study

    Raises
    ------
    InputError
        If the study is unknown, or its file or a network cannot be read.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("ring.toml").write_text(
    ...     'networks = ["topohub:topozoo/Abilene"]\\nschemes = ["ldp"]'
    ... )
    >>> len(sidestep.run_study("ring.toml", "results").failed)
    0
    """
    from sidestep.study.papers.registry import PAPERS, paper_study
    from sidestep.study.scheduler import measure_study
    from sidestep.study.sweep import read_sweep

    check_plot_format(plot_format)
    name, given = fspath(name_or_file), CellLimits(max_seconds, max_gigabytes)
    source = None if networks is None else Path(networks)
    if name in PAPERS:
        design, found = paper_study(name, source)
    elif Path(name).suffix or Path(name).is_file():
        design, found = read_sweep(Path(name), source)
    else:
        raise InputError(
            f"{name!r} is neither a built-in study nor a file. {suggest(name, PAPERS)}"
        )
    limits = replace(design.limits, **{key: it for key, it in vars(given).items() if it})
    check_output(Path(folder) / "results.csv")  # before the long work
    study = measure_study(replace(design, limits=limits), found, Path(folder))

    files = {f"{table}.csv": sheet_of(rows) for table, rows in study.tables().items()}
    files |= {
        STUDY_FILE: study_bytes(study),
        "summary.md": as_markdown(study, plot_format).encode(),
    }
    for format in FORMATS:  # an earlier run's plots must not stay as they were
        if format == plot_format or any(Path(folder).glob(f"plots/*.{format}")):
            files |= {f"plots/{name}": plot for name, plot in drawn(study, format).items()}
    write_files(Path(folder), files)
    return study
