"""The pieces that terminal pages are made of. Everything is printed as text, never as markup."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import TypeAlias

from rich import box
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from sidestep.network.names import NOUNS

Page: TypeAlias = Iterator[RenderableType]

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def plain(text: object, style: str = "") -> Text:
    """Return text for the terminal that is printed as it is, and never read as markup."""
    return Text(printable(text), style)


def command_line(command: str) -> Text:
    """Return an indented command that is never broken into lines, so that it can be copied."""
    return Text(f"    {printable(command)}", "dim", no_wrap=True)


def printable(text: object) -> str:
    """Spell out the control characters in a text, so that names cannot steer a terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], str(text))


def table_of(headers: Sequence[str], left: int = 0, *, wrap_last: bool = False) -> Table:
    """Return an empty table whose first `left` columns hold words, and the others numbers.

    With `wrap_last`, the last column holds words too, and may run over several lines.
    """
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, header in enumerate(headers):
        wraps = wrap_last and position == len(headers) - 1
        is_text = position < left or wraps
        table.add_column(
            Text(header), justify="left" if is_text else "right", no_wrap=not wraps, overflow="fold"
        )
    return table


def facts(values: dict[str, str]) -> Table:
    """Return a table without headers that has a name and its value in each row."""
    table = Table.grid(padding=(0, 2))
    for name, value in values.items():
        table.add_row(plain(name), plain(value))
    return table


def listed(title: str, items: Sequence[str]) -> Page:
    """Yield a heading and a bullet for each item, or nothing if there are no items."""
    if items:
        yield plain(f"\n{title}", "bold")
        yield from (plain(f"- {item}") for item in items)


def failing(kinds: Sequence[str]) -> str:
    """Name the kinds of failure in the plural, as in 'links or routers'."""
    return " or ".join(f"{NOUNS[kind]}s" for kind in kinds)
