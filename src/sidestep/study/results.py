"""What a study found."""

from dataclasses import dataclass, field

from sidestep.support.charts import Chart
from sidestep.support.tabular import Row, Tabular


@dataclass(frozen=True)
class Section:
    """A part of a study's summary: a text, with a table and charts.

    Attributes
    ----------
    table
        The figures, rounded for reading. The study's `rows` have the full digits.
    charts
        The charts by the names of their files, without the suffix.
    """

    title: str
    text: str
    table: list[Row] = field(default_factory=list)
    charts: dict[str, Chart] = field(default_factory=dict)


@dataclass(frozen=True)
class Study(Tabular):
    """What `run_study` found.

    A *cell* is one measurement, such as one scheme on one network.

    Attributes
    ----------
    about
        What was run, in a paragraph.
    versions
        The versions of Sidestep, Python, and the libraries and plug-ins that results depend on.
    cells
        The number of cells, including those that failed.
    reused
        How many of the cells an earlier run had stored.
    failed
        The labels of each cell that failed, and the reason.
    notes
        Remarks on the networks, such as files that were left out.
    sections
        The summary.
    rows
        The measurements of all cells, as in results.csv.
    timings
        The seconds that each cell took when it was measured.
    """

    name: str
    about: str
    versions: dict[str, str]
    seeds: list[int]
    cells: int
    reused: int
    failed: list[Row]
    notes: list[str]
    sections: list[Section]
    rows: list[Row]
    timings: list[Row]

    def tables(self) -> dict[str, list[Row]]:
        """Return the tables "results" and "timings"."""
        return {"results": self.rows, "timings": self.timings}
