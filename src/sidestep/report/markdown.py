"""A study's summary as Markdown."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

from sidestep.report.layout import printable
from sidestep.report.phrases import cells_of, failed_cell, value_text
from sidestep.support.tabular import Row, columns_of

if TYPE_CHECKING:
    from sidestep.study.results import Study

_MARKUP = re.compile(r"[\\`*_\[\]<>|&~$#!]|(?<=\w):(?=//)|(?<=www)\.|@")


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
        yield "\n".join(f"- {_escaped(failed_cell(each))}" for each in study.failed)
    yield "## This run"
    seeds = ", ".join(map(str, study.seeds)) or "none, as nothing is drawn"
    yield f"{cells_of(study)} Seeds: {seeds}."
    yield markdown_table([{"package": name, "version": it} for name, it in study.versions.items()])


def markdown_table(rows: list[Row]) -> str:
    columns = columns_of(rows)
    lines = [columns, *([value_text(row.get(column)) for column in columns] for row in rows)]
    header, *others = (f"| {' | '.join(map(_escaped, line))} |" for line in lines)
    return "\n".join([header, "|---" * len(columns) + "|", *others])


def _escaped(text: str) -> str:
    return _MARKUP.sub(lambda match: "\\" + match[0], " ".join(printable(text).split("\n")))
