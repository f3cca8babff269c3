"""The charts of a comparison."""

from typing import Literal

from sidestep.comparison.results import Comparison
from sidestep.report.layout import failing
from sidestep.support.charts import Axis, Chart, Series
from sidestep.support.wording import counted

_MOST_NAMED = 8  # as many as there are colours that every reader can tell apart


def charts_of(comparison: Comparison) -> dict[str, Chart]:
    charts = {"loss-against-rules": _loss(comparison), "delivery": _delivery(comparison)}
    return charts | {"utilisation": _utilisation(comparison)} if comparison.load else charts


def _loss(comparison: Comparison) -> Chart:
    first, advice = comparison.first, comparison.recommendation
    label = "rules at the fullest router"
    if any(each.needs_notification for each in advice.standings.values()):
        label += " († once notified, with what it holds for that)"
    return Chart(
        f"Loss with {counted(first.k, 'failure')} against table size{_caveat(comparison)}",
        Axis(label, "log"),
        Axis("connected traffic lost", "log", is_share=True),
        tuple(
            Series(
                f"{spec}†" if standing.needs_notification else spec,
                [standing.state_per_router],
                [standing.losses[-1]],
                "main" if spec in advice.unbeaten else "other",
            )
            for spec, standing in advice.standings.items()
        ),
        "points",
    )


def _delivery(comparison: Comparison) -> Chart:
    first, roles = comparison.first, _roles(comparison)
    best = [tally.connected_share or 0 for tally in first.by_k.values()]
    lines = [
        Series(
            spec,
            list(first.by_k),
            [tally.share_of_all_traffic for tally in comparison.schemes[spec].by_k.values()],
            role,
        )
        for spec, role in roles.items()
    ]
    return Chart(
        f"Delivery against the number of failures{_caveat(comparison)}",
        Axis(f"failed {failing(first.failures)}"),
        Axis("traffic delivered", "nines", is_share=True),
        (Series("best possible", list(first.by_k), best, "bound"), *lines),
    )


def _utilisation(comparison: Comparison) -> Chart:
    lines, has_loops = [], any(each.max_utilisation is None for each in comparison.load.values())
    for spec, role in _roles(comparison).items():
        load = comparison.load[spec]
        name = f"{spec}*" if load.max_utilisation is None else spec
        worst = [link.utilisation for link in load.links]
        lines.append(Series(name, range(1, len(worst) + 1), worst, role))
    return Chart(
        f"Worst utilisation, up to {counted(comparison.load_k, 'failure')}{_caveat(comparison)}",
        Axis(
            "links, the busiest first"
            + (" (* in the scenarios without a loop)" if has_loops else "")
        ),
        Axis("utilisation", is_share=True),
        tuple(lines),
    )


def _roles(comparison: Comparison) -> dict[str, Literal["main", "other"]]:
    """Of many schemes, those that are named are spread evenly from the best to the worst."""
    ranked = comparison.recommendation.ranked
    named = {round(step * (len(ranked) - 1) / (_MOST_NAMED - 1)) for step in range(_MOST_NAMED)}
    return {spec: "main" if rank in named else "other" for rank, spec in enumerate(ranked)}


def _caveat(comparison: Comparison) -> str:
    return " (estimated)" if comparison.first.sample else ""
