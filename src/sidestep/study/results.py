"""What a study found."""

from dataclasses import dataclass, field

from sidestep.support.charts import Chart
from sidestep.support.tabular import Row, Tabular


@dataclass(frozen=True)
class Section:
    """A part of the summary. Its table is for reading; the study's rows have the full digits."""

    title: str
    text: str
    table: list[Row] = field(default_factory=list)
    charts: dict[str, Chart] = field(default_factory=dict)  # by the name of their files


@dataclass(frozen=True)
class Study(Tabular):
    name: str
    about: str
    versions: dict[str, str]
    seeds: list[int]
    cells: int
    reused: int  # cells that an earlier run had stored
    failed: list[Row]  # the labels of each such cell, and the reason
    notes: list[str]
    sections: list[Section]
    rows: list[Row]
    timings: list[Row]  # seconds, as of when each cell was measured

    def tables(self) -> dict[str, list[Row]]:
        return {"results": self.rows, "timings": self.timings}
