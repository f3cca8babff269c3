"""Write docs/papers.md and its figures from what the benchmark `studies` has left."""

import textwrap
from collections.abc import Iterator
from pathlib import Path

from harness import STUDIES

import sidestep
from sidestep.formats.text.files import write_files
from sidestep.report.drawing import draw
from sidestep.report.study import markdown_table
from sidestep.study.papers.common import TITLE

DOCS = Path(__file__).parents[1] / "docs"
SHOWN = {  # a study's folder has all of its figures
    "r-mpls": ("figure-4d", "figure-4e", "figure-5d"),
    "fbr": ("figure-2a", "figure-2b"),
    "grafting": ("figure-3", "figure-5", "figure-7"),
    "r3": ("figure-3", "ratios-level-3-2", "figure-8c", "figure-9", "figure-10a"),
    "rbpc": ("figure-10",),
}
OPENING = """# The papers, rerun

Each verdict is computed from our results, by the criterion beside it. It is about our
implementation on these networks, which are not always the paper's."""
METHOD = """Each paper's experiments are a [built-in study](studies.md), which puts our values
beside the paper's and writes more figures than are shown here. `ZOO` and `R3` are the folders
that [Performance](performance.md) describes, where the times are too. Without `--networks`, a
study takes the catalogue's networks. `make papers ZOO=FOLDER R3=FOLDER` runs all five, and writes
this page."""


def command(name: str) -> str:
    return f"sidestep study {name} --networks {'R3' if name == 'r3' else 'ZOO'} -o {name}"


def claims(studies: dict[str, sidestep.Study]) -> str:
    return markdown_table(
        [
            {"paper": name, **row, "command": command(name)}
            for name, study in studies.items()
            for section in study.sections
            if section.title == TITLE
            for row in section.table
        ]
    )


def blocks(name: str, study: sidestep.Study) -> Iterator[str]:
    yield f"## {name}\n\n```console\n$ {command(name)}\n```"
    yield wrapped(study.about)
    for section in (each for each in study.sections if each.title != TITLE):
        yield f"### {section.title}\n\n{wrapped(section.text)}"
        yield from [markdown_table(section.table)] if section.table else []
        for figure, chart in section.charts.items():
            if figure in SHOWN[name]:
                write_files(DOCS / "images", {f"{name}-{figure}.png": draw(chart, "png")})
                yield f"![{chart.title}](images/{name}-{figure}.png)"


def wrapped(text: str) -> str:
    return textwrap.fill(text, 100, break_on_hyphens=False)


def main() -> None:
    studies = {name: sidestep.load_study(STUDIES / name) for name in SHOWN}
    parts = [OPENING, claims(studies), METHOD]
    parts += [part for name, study in studies.items() for part in blocks(name, study)]
    write_files(DOCS, {"papers.md": "\n\n".join(parts).encode() + b"\n"})


if __name__ == "__main__":
    main()
