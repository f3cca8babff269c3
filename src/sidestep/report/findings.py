"""Tell an assessment's findings by their causes, for the terminal and the page alike."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from sidestep.assessment.results import Assessment, Checked, Finding

COLUMNS = {
    "failures": "What fails.",
    "checked": "The scenarios of that sort.",
    "cut off": "Those that leave traffic without a path, other than a failed router's own.",
    "loss": "Those that lose traffic which still has a path.",
    "loop": "Those in which such traffic loops.",
    "overload": "Those that load a link above the limit.",
    "late": "Those in which a flow takes longer than its limit.",
    "lasting": "Those whose harm remains after convergence.",
}


class Story(NamedTuple):
    """The findings that have the same causes, the worst first."""

    causes: tuple[str, ...]
    findings: list[Finding]

    @property
    def title(self) -> str:
        return self.findings[0].condition


def stories_of(assessment: Assessment) -> list[Story]:
    """The worst first. Minor findings give way to others, and like members to the first."""
    by_causes: dict[tuple[str, ...], list[Finding]] = {}
    for finding in assessment.findings:
        own = by_causes.setdefault(finding.causes, [])
        if not finding.is_minor or not own or own[0].is_minor:
            own.append(finding)
    distinct: dict[tuple[object, ...], Story] = {}
    for causes, findings in by_causes.items():
        places = ((it.kind, it.link or it.name) for it in findings[0].failures)
        distinct.setdefault((*places, *(it.effect for it in findings)), Story(causes, findings))
    return list(distinct.values())


def few_that_matter(stories: list[Story], most: int) -> list[Story]:
    """The worst, and then the worst of each kind of harm that those leave out."""
    chosen = stories[:most]
    for story in stories[most:] if most else ():
        told = {each.kind for own in chosen for each in own.findings}
        if any(not it.is_minor and it.kind not in told for it in story.findings):
            chosen.append(story)
    return chosen


def checked_rows(assessment: Assessment) -> Iterator[list[str]]:
    """Under `COLUMNS`. The intact network has a row only if there is something to say."""
    for each in assessment.checked:
        if each.k or each.harmful or not assessment.k:
            yield [each.failures, *("-" if it is None else f"{it:,}" for it in _counts(each))]


def _counts(row: Checked) -> tuple[int | None, ...]:
    return row.scenarios, row.cut_off, row.loss, row.loop, row.overload, row.delay, row.lasting
