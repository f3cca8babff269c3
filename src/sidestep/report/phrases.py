"""The wording of results that the terminal, the HTML report and Markdown share."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from rich.text import Text

from sidestep.options import limits_in_words
from sidestep.report.layout import plain
from sidestep.support.wording import counted, nothing_down

if TYPE_CHECKING:
    from sidestep.analysis.availability import Availability
    from sidestep.analysis.delivery.loss_causes import LossCause
    from sidestep.analysis.delivery.tally import Tally
    from sidestep.analysis.delivery.verifier import Verification
    from sidestep.analysis.delivery.witnesses import Witness
    from sidestep.analysis.load.results import Load
    from sidestep.assessment.results import Assessment
    from sidestep.comparison.recommendation import Recommendation
    from sidestep.comparison.results import Comparison
    from sidestep.comparison.standing import Standing
    from sidestep.dataplane.plan import RuleCount
    from sidestep.study.results import Study
    from sidestep.support.tabular import Row, Value

_MOST_COLUMNS_OF_K = 6

_MOST_CAUSES = 20  # that are shown under one heading


def setting_of(result: Verification) -> str:
    sizes = counted(result.routers, "router"), counted(result.links, "link")
    return f"{result.network}: {', '.join(sizes)}, {counted(result.flows, 'flow')}"


def limits_of(result: Verification | Availability) -> list[str]:
    return limits_in_words(result.down, result.stack_limit, result.ttl)


def conditions_of(result: Verification) -> str:
    sentences = ["", *limits_of(result)]
    if sample := result.sample:
        sentences.append(
            f"~ marks an estimate from {sample.scenarios:,} scenarios of the {sample.model} model, "
            f"seed {sample.seed}."
        )
    return " ".join(sentences)


def interval_text(interval: tuple[float, float] | None) -> str:
    if interval is None:
        return "exact"
    return (
        f"{math.floor(interval[0] * 1e4) / 100:.2f}% to {math.ceil(interval[1] * 1e4) / 100:.2f}%"
    )


def about_connectedness(result: Verification) -> str:
    assert result.connectedness
    return (
        f"Connectedness at failure probability {result.connectedness.probability:g}, "
        f"for k<={result.k} ({result.connectedness.probability_covered:.6%} of the time)"
    )


def connectedness_text(result: Verification) -> str:
    assert result.connectedness
    value, interval = result.connectedness.value, result.connectedness.confidence_interval
    if interval is None:
        return f"{value:.9f}"
    return f"~{value:.9f} (95% interval {interval[0]:.9f} to {interval[1]:.9f})"


def share_text(share: float | None, tally: Tally) -> str:
    """Rounded down, so that 100% always means no loss at all."""
    if share is None:
        return "-"
    mark = "~" if tally.estimate else ""
    if not tally.avoidable_losses:
        return f"{mark}100%"
    return mark + rounded_down(share)


def rounded_down(share: float) -> str:
    return f"{min(math.floor(round(share * 1e5, 6)) / 1e3, 99.999):.3f}%"


def single_text(standing: Standing) -> str:
    if standing.single_loss is None:
        return "-"
    return rounded_down(1 - standing.single_loss) if standing.single_loss else "100%"


def recommendation_lines(advice: Recommendation) -> list[str]:
    """What can be deployed today comes first."""
    if advice.scheme is None:
        return [advice.reason]
    if advice.needs is None:
        return [f"{advice.reason} Routers ship {advice.scheme} today."]
    return [advice.shipped_reason, advice.reason, advice.needs]


def rules_text(rules: RuleCount) -> str:
    """The rules at the fullest router, then +N for what a router holds for the notified phase."""
    return f"{rules.max_per_router:,}" + (f"+{rules.held_max_per_router:,}" if rules.held else "")


def held_text(rules: RuleCount) -> str:
    assert rules.held
    return (
        f"{counted(rules.held_total, rules.held)}, at most {rules.held_max_per_router:,} per router"
    )


def utilisation_text(load: Load | None) -> str:
    if load is None:
        return "- "
    return f"{load.max_utilisation_without_loops:.1%}{'*' if load.max_utilisation is None else ' '}"


def sizes_shown(result: Verification) -> list[int]:
    """As many numbers of failures as fit on a line, always with the last."""
    sizes = list(result.by_k)[1:] or [0]
    return sizes[:: -math.ceil(len(sizes) / _MOST_COLUMNS_OF_K)][::-1]


def extent_of(result: Verification) -> str:
    scenarios = sum(result.by_k[size].scenarios for size in sizes_shown(result))
    return f"{'estimated from' if result.sample else 'exact over'} {counted(scenarios, 'scenario')}"


def shared_assumptions(comparison: Comparison) -> list[str]:
    results = comparison.schemes.values()
    common = [
        note
        for note in comparison.first.assumptions
        if all(note in each.assumptions for each in results)
    ]
    return list(dict.fromkeys([*common, *comparison.assumptions]))


def notes_on_schemes(comparison: Comparison, specs: Sequence[str]) -> list[str]:
    shared = shared_assumptions(comparison)
    return [
        f"{spec}: {note}"
        for spec in specs
        for note in dict.fromkeys(comparison.schemes[spec].assumptions)
        if note not in shared
    ]


def witness_text(witness: Witness, down: Sequence[str]) -> Text:
    failed = plain(", ".join(witness.causes) or nothing_down(down))
    why = f": {witness.reason}" if witness.reason else ""
    return failed + plain(f" ({witness.source} to {witness.target} {witness.outcome}{why})", "dim")


def cells_of(study: Study) -> str:
    cells, failed = counted(study.cells, "cell"), len(study.failed)
    return f"{cells}: {study.reused:,} from an earlier run, {failed:,} failed."


def failed_cell(row: Row) -> str:
    labels = (str(value) for key, value in row.items() if key != "reason" and value is not None)
    return f"{', '.join(labels)}: {row['reason']}"


def value_text(cell: Value) -> str:
    return "" if cell is None else str(cell)


def causes_by_remedy(result: Verification | Assessment) -> dict[str, list[LossCause]]:
    """The causes of loss under their headings."""
    titles = {
        True: f"Losses of {result.scheme} that a change of configuration should mend",
        False: f"Losses of {result.scheme} to backups that do not arrive",
    }
    groups = {
        title: [it for it in result.loss_causes if it.is_configuration == own]
        for own, title in titles.items()
    }
    return {title: causes for title, causes in groups.items() if causes}


def cause_lines(causes: Sequence[LossCause]) -> list[str]:
    def line(cause: LossCause) -> str:
        down = f" with {', '.join(cause.failed)} down" if cause.failed else ""
        label = "" if cause.label is None else f"label {cause.label} from "
        example = f"{label}{cause.source} to {cause.target}{down}"
        return f"{cause.sentence} Lost: {counted(cause.cases, 'case')}, such as {example}."

    more = len(causes) - _MOST_CAUSES
    rest = [f"And {more:,} more, which `verify --json` lists."] if more > 0 else []
    return [*map(line, causes[:_MOST_CAUSES]), *rest]
