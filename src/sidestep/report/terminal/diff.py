"""What a change to a network does, for the terminal."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

from sidestep.report.layout import Page, listed, plain
from sidestep.support.wording import counted, nothing_down, some

if TYPE_CHECKING:
    from sidestep.comparison.diff import ChangedCase, Diff

_MOST_LINES = 10


def show_diff(result: Diff) -> Page:
    verdict = "Worse" if result.worse else "No worse"
    verdict += " in its worst case" if result.newly_overloaded and not result.worse else ""
    yield plain(
        f"{verdict} under {result.scheme}, with up to {counted(result.k, 'failure')}.", "bold"
    )
    yield plain(
        f"Newly lost: {counted(result.cases_lost, 'case')}. "
        f"Newly delivered: {result.cases_gained:,}. "
        f"Worst utilisation: {result.utilisation_before:.1%} before and "
        f"{result.utilisation_after:.1%} after, with a limit of {result.limit:.1%}."
    )
    if result.down:
        yield plain(f"Down throughout: {', '.join(result.down)}.")
    named = {
        "Added routers": result.added_routers,
        "Removed routers": result.removed_routers,
        "Added links": result.added_links,
        "Removed links": result.removed_links,
    }
    lines = [f"{title}: {some(names, _MOST_LINES)}" for title, names in named.items() if names]
    yield from listed("Changes", lines + _shortened(result.changes))
    yield from listed(
        "Newly lost, each flow under its fewest failures",
        _by_failure(result.newly_lost, result.down),
    )
    overloads = [
        f"{it.link} towards {it.target}: {it.utilisation:.1%} with "
        f"{', '.join(it.causes) or nothing_down(result.down)} down"
        for it in result.newly_overloaded
    ]
    yield from listed("Newly above the limit", _shortened(overloads))
    yield from listed("Newly delivered", _by_failure(result.newly_delivered, result.down))
    yield from listed("Assumptions", result.assumptions)


def _by_failure(cases: Sequence[ChangedCase], down: Sequence[str]) -> list[str]:
    flows: defaultdict[tuple[str, ...], list[str]] = defaultdict(list)
    for case in cases:
        flows[case.causes].append(f"{case.source} to {case.target}")
    ranked = sorted(flows, key=lambda causes: (len(causes), -len(flows[causes])))
    return _shortened(
        [f"With {', '.join(it) or nothing_down(down)} down: {some(flows[it])}" for it in ranked]
    )


def _shortened(lines: Sequence[str]) -> list[str]:
    more = len(lines) - _MOST_LINES
    return [*lines[:_MOST_LINES], *([f"And {more:,} more, in --json."] if more > 0 else [])]
