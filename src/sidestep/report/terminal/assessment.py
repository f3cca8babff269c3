"""An assessment for the terminal: the verdict, and the few findings that matter."""

from __future__ import annotations

from itertools import groupby
from typing import TYPE_CHECKING

from sidestep.report.findings import COLUMNS, checked_rows, few_that_matter, stories_of
from sidestep.report.layout import Page, command_line, listed, plain, table_of
from sidestep.report.terminal.verification import show_loss_causes
from sidestep.support.wording import counted

if TYPE_CHECKING:
    from sidestep.assessment.results import Assessment, Finding

_OVERLOADS_PER_CAUSE = 4


def show_assessment(result: Assessment, top: int) -> Page:
    yield plain(result.verdict, "bold")
    yield plain(result.basis)
    stories = stories_of(result)
    shown = few_that_matter(stories, top)
    for story in shown:
        yield plain(f"\n{story.title}", "bold")
        yield from _show_findings(story.findings)
    if more := len(stories) - len(shown):
        causes = counted(more, "more cause")
        yield plain(f"\nAnd {causes}; --top N shows N, and --json all.", "dim")
    if result.growth:
        yield plain("\nGrowth", "bold")
        yield plain(result.growth)
    yield plain("\nScenarios with a finding", "bold")
    table = table_of(list(COLUMNS), left=1)
    for row in checked_rows(result):
        table.add_row(*row)
    yield table
    if result.k > 1:
        yield plain("Several failures count only for harm that none of them does alone.", "dim")
    yield from show_loss_causes(result)
    yield from listed("Not checked", result.unchecked)
    yield from listed("Assumptions", result.assumptions)


def _show_findings(findings: list[Finding]) -> Page:
    further = [each for each in findings if each.link][_OVERLOADS_PER_CAUSE:]
    shown = (each for each in findings if each not in further)
    for command, alike in groupby(shown, lambda each: each.command):
        yield from (plain(f"- {each.effect}{' (minor)' * each.is_minor}.") for each in alike)
        yield command_line(command)
    if further:
        yield plain(f"- And {counted(len(further), 'more overload')}.")
