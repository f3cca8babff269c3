"""Rank the compared schemes by their measurements, and recommend one that keeps to the limits."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from sidestep.comparison.standing import Limits, Standing
from sidestep.support.wording import counted


@dataclass(frozen=True)
class Recommendation:
    """Which of the compared schemes to deploy, and why.

    A scheme *fits* if it keeps to the `limits`. Schemes are named as in `Comparison.schemes`.

    Attributes
    ----------
    scheme
        The best that fits, or None if none does.
    reason
        The reason, in a sentence.
    blocking
        If none fits, the fields of `Limits` that stand in the way.
    without_notification
        The best that fits and needs no router to be told of failures further away.
    unbeaten
        The Pareto front: no other scheme is as good on every count and better on one.
    ranked
        All schemes, the best first, and those that do not fit last.
    standings
        The measurements of each scheme.
    """

    scheme: str | None
    reason: str
    blocking: tuple[str, ...]
    without_notification: str | None
    unbeaten: tuple[str, ...]
    ranked: tuple[str, ...]
    limits: Limits
    standings: Mapping[str, Standing]


def recommend(
    standings: Mapping[str, Standing], limits: Limits, *, estimate: bool
) -> Recommendation:
    """The best loses least with the fewest failures; the other counts decide ties, in turn."""
    ranked = sorted(standings, key=lambda spec: standings[spec].counts)
    fitting = [spec for spec in ranked if not standings[spec].exceeds]
    nearest = [] if fitting else _nearest(standings, ranked)
    reason = _why(fitting, standings, estimate) if fitting else _why_none(nearest, standings)
    return Recommendation(
        scheme=next(iter(fitting), None),
        reason=reason,
        blocking=tuple(
            dict.fromkeys(each.limit for spec in nearest for each in standings[spec].exceeds)
        ),
        without_notification=next(
            (spec for spec in fitting if not standings[spec].needs_notification), None
        ),
        unbeaten=tuple(
            spec
            for spec, own in standings.items()
            if not any(other.beats(own) for other in standings.values())
        ),
        ranked=tuple(dict.fromkeys(fitting + ranked)),
        limits=limits,
        standings=standings,
    )


def _nearest(standings: Mapping[str, Standing], ranked: list[str]) -> list[str]:
    """For each smallest set of limits that bars a scheme, the scheme that passes them by least."""

    def needs(spec: str) -> list[float]:
        return [
            math.inf if each.needed is None else each.needed for each in standings[spec].exceeds
        ]

    fewest, nearest = min(len(each.exceeds) for each in standings.values()), dict[object, str]()
    for spec in sorted(ranked, key=needs):
        if len(exceeds := standings[spec].exceeds) == fewest:
            nearest.setdefault(tuple(each.limit for each in exceeds), spec)
    return list(nearest.values())


def _why_none(nearest: list[str], standings: Mapping[str, Standing]) -> str:
    obstacles = (
        f"{spec} {', and '.join(each.description for each in standings[spec].exceeds)}"
        for spec in nearest
    )
    return f"No scheme fits. Of those that come nearest, {'; '.join(obstacles)}."


def _why(fitting: list[str], standings: Mapping[str, Standing], estimate: bool) -> str:
    best = standings[fitting[0]]
    merit = ("in the sample it " if estimate else "it ") + _delivery(best.losses)
    merit += ", once routers are notified" if best.needs_notification else ""
    if best.utilisation is not None and best.utilisation > 1:
        merit += f" (though a link reaches {best.utilisation:.1%} utilisation)"
    merit += f" (and is late in {counted(best.late, 'case')})" if best.late else ""
    if len(fitting) == 1:
        return f"{fitting[0]} is the only scheme that fits: {merit}."
    return (
        f"{fitting[0]} is the best of the {len(fitting)} schemes that fit: {merit}; the next, "
        f"{fitting[1]}, {_shortfall(standings[fitting[1]], best)}."
    )


def _delivery(losses: tuple[float, ...]) -> str:
    first = next((size for size, loss in enumerate(losses) if loss), len(losses))
    if first == 0:
        return f"loses {_percent(losses[0])} of connected traffic without any failure"
    safe = f"with up to {counted(first - 1, 'failure')}" if first > 1 else "without failures"
    then = f", but {_percent(losses[first])} with {first}" if first < len(losses) else ""
    return f"loses no connected traffic {safe}{then}"


def _shortfall(other: Standing, best: Standing) -> str:
    """Say how `other` is worse than `best`, on the first count on which they differ."""
    phrases = [
        f"loses {_percent(loss)} with {counted(size, 'failure')}"
        + (f", against {_percent(own)}" if own else "")
        for size, (loss, own) in enumerate(zip(other.losses, best.losses, strict=True))
    ]
    phrases += [
        f"delivers as much, but {flaw}"
        for flaw in (
            f"loops in {counted(other.looped, 'case')}, against {best.looped:,}",
            f"is late in {counted(other.late, 'case')}, against {best.late:,}",
            "only once routers are notified",
            f"reaches {other.utilisation:.2%} utilisation, against {best.utilisation or 0:.2%}"
            if other.utilisation is not None
            else "its loops overload links",
            f"needs {other.state_per_router:,} "
            f"{'entries' if other.held_per_router or best.held_per_router else 'rules'} "
            f"per router, against {best.state_per_router:,}",
            f"needs {other.stack} labels, against {best.stack}",
            "rewrites headers",
        )
    ]
    counts = zip(phrases, other.counts, best.counts, strict=True)
    return next((phrase for phrase, its, own in counts if its != own), "measures the same")


def _percent(share: float) -> str:
    return f"{share:.{max(1, -math.floor(math.log10(share or 1)))}%}"
