"""An assessment for the terminal: the verdict, and the few findings that matter."""

from __future__ import annotations

from typing import TYPE_CHECKING

from sidestep.report.findings import COLUMNS, checked_rows, few_that_matter, stories_of
from sidestep.report.layout import Page, command_line, listed, plain, table_of
from sidestep.report.terminal.verification import show_loss_causes
from sidestep.support.wording import counted

if TYPE_CHECKING:
    from sidestep.assessment.results import Assessment


def show_assessment(result: Assessment, top: int) -> Page:
    yield plain(result.verdict, "bold")
    yield plain(result.basis)
    stories = stories_of(result)
    shown = few_that_matter(stories, top)
    for story in shown:
        yield plain(f"\n{story.title}", "bold")
        for finding in story.findings:
            yield plain(f"- {finding.effect}{' (minor)' * finding.is_minor}.")
            yield command_line(finding.command)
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
