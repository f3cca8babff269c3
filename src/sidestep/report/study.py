"""A study's summary, for the terminal and as Markdown."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

from sidestep.report.layout import Page, listed, plain, printable, table_of
from sidestep.support.tabular import Cell, Row, columns_of
from sidestep.support.wording import counted

if TYPE_CHECKING:
    from sidestep.study.results import Study

_FAILURES_SHOWN = 10
_MARKUP = re.compile(r"[\\`*_\[\]<>|&~$#!]|(?<=\w):(?=//)|(?<=www)\.|@")


def show_study(study: Study) -> Page:
    yield plain(f"Study {study.name}", "bold")
    yield plain(study.about)
    for section in study.sections:
        yield plain(f"\n{section.title}", "bold")
        yield plain(section.text + "\n" * bool(section.table))
        if section.table:
            columns = columns_of(section.table)
            table = table_of([printable(each) for each in columns], _word_columns(section.table))
            for row in section.table:
                table.add_row(*(plain(_text(row.get(column))) for column in columns))
            yield table
    yield from listed("Notes", study.notes)
    more = len(study.failed) - _FAILURES_SHOWN
    failures = [_failure(each) for each in study.failed[:_FAILURES_SHOWN]]
    yield from listed("Failed", failures + [f"and {more:,} more, in results.csv"] * (more > 0))
    yield plain(f"\n{_progress(study)}")


def as_markdown(study: Study, plot_format: str) -> str:
    return "\n\n".join(_blocks(study, plot_format)) + "\n"


def _blocks(study: Study, plot_format: str) -> Iterator[str]:
    yield f"# Study {_escaped(study.name)}"
    yield from map(_escaped, [study.about, *study.notes])
    for section in study.sections:
        yield f"## {_escaped(section.title)}"
        yield _escaped(section.text)
        if section.table:
            yield markdown_table(section.table)
        for name, chart in section.charts.items():
            yield f"![{_escaped(chart.title)}](plots/{name}.{plot_format})"
    if study.failed:
        yield "## Failed"
        yield "\n".join(f"- {_escaped(_failure(each))}" for each in study.failed)
    yield "## This run"
    seeds = ", ".join(map(str, study.seeds)) or "none, as nothing is drawn"
    yield f"{_progress(study)} Seeds: {seeds}."
    yield markdown_table([{"package": name, "version": it} for name, it in study.versions.items()])


def markdown_table(rows: list[Row]) -> str:
    columns = columns_of(rows)
    lines = [columns, *([_text(row.get(column)) for column in columns] for row in rows)]
    header, *others = (f"| {' | '.join(map(_escaped, line))} |" for line in lines)
    return "\n".join([header, "|---" * len(columns) + "|", *others])


def _progress(study: Study) -> str:
    cells, failed = counted(study.cells, "cell"), len(study.failed)
    return f"{cells}: {study.reused:,} from an earlier run, {failed:,} failed."


def _failure(row: Row) -> str:
    labels = (str(value) for key, value in row.items() if key != "reason" and value is not None)
    return f"{', '.join(labels)}: {row['reason']}"


def _word_columns(rows: list[Row]) -> int:
    """How many columns there are before the first number."""
    return next((at for at, cell in enumerate(rows[0].values()) if _text(cell)[:1].isdigit()), 1)


def _text(cell: Cell) -> str:
    return "" if cell is None else str(cell)


def _escaped(text: str) -> str:
    return _MARKUP.sub(lambda match: "\\" + match[0], " ".join(printable(text).split("\n")))
