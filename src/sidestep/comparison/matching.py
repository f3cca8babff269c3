"""Which links and failures of two versions of a network are the same, and what has changed."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace

from sidestep.analysis.failures import Failure, FailureModel
from sidestep.formats.sheets.units import rate_text
from sidestep.network.model import Link, Network
from sidestep.support.wording import both_ways


def match_links(before: Network, after: Network) -> dict[int, int]:
    """Return a map from each link of `before` to the same link in `after`, where there is one.

    Two links can only be the same if they have the same ends. Among parallel links, those with
    equal names are paired first, then those with equal settings, and then the rest in order.
    """
    clues: list[Callable[[Network, Link], Hashable]] = [
        lambda _, link: link.name,
        lambda network, link: tuple(_settings(network, link).items()),
        lambda *_: None,
    ]
    matched: dict[int, int] = {}
    for clue in clues:
        taken = set(matched.values())
        waiting = defaultdict[Hashable, list[int]](list)
        for new, link in enumerate(after.links):
            if new not in taken:
                waiting[_ends(after, link), clue(after, link)].append(new)
        for old, link in enumerate(before.links):
            if old not in matched and (alike := waiting[_ends(before, link), clue(before, link)]):
                matched[old] = alike.pop(0)
    return dict(sorted(matched.items()))


def link_changes(
    before: Network, after: Network, matched: dict[int, int]
) -> Iterator[tuple[str, str]]:
    """Yield the later name of each link whose settings have changed, and the changes in words."""
    for old, new in matched.items():
        was, now = _settings(before, before.links[old]), _settings(after, after.links[new])
        if words := [f"{key} {was[key]} to {now[key]}" for key in was if was[key] != now[key]]:
            yield after.links[new].name, "; ".join(words)


def other_changes(before: Network, after: Network, matched: dict[int, int]) -> Iterator[str]:
    """Yield a phrase for each change to a router's overload bit or to a risk group."""
    was_overloaded = {router.name: router.is_overloaded for router in before.routers}
    for router in after.routers:
        if was_overloaded.get(router.name, router.is_overloaded) != router.is_overloaded:
            yield f"{router.name}: overload {'set' if router.is_overloaded else 'cleared'}"
    old = {it.name: {matched[at] for at in it.links if at in matched} for it in before.risk_groups}
    new = {group.name: set(group.links) for group in after.risk_groups}
    for name in old | new:
        if name not in old or name not in new:
            yield f"{name}: {'added' if name in new else 'removed'}, so its failure is not compared"
            continue
        for verb, links in (("gains", new[name] - old[name]), ("loses", old[name] - new[name])):
            if links:
                yield f"{name}: {verb} {', '.join(after.names_of_links(sorted(links)))}"


def common_failures(
    before: FailureModel, after: FailureModel, matched: dict[int, int]
) -> tuple[FailureModel, FailureModel]:
    """Return both models with only the failures that they share, in the same order."""

    def key_of(failure: Failure, later_link: Callable[[int], int | None]) -> Hashable:
        """Return a key that is equal for the same failure in both versions."""
        if failure.kind not in ("links", "members"):
            return failure.kind, failure.name
        return later_link(failure.links[0]), failure.number

    later = {key_of(each, int): each for each in after.failures}
    keys = (key_of(each, matched.get) for each in before.failures)
    pairs = [
        (old, later[key]) for old, key in zip(before.failures, keys, strict=True) if key in later
    ]
    return (
        replace(before, failures=tuple(old for old, _ in pairs)),
        replace(after, failures=tuple(new for _, new in pairs)),
    )


def _ends(network: Network, link: Link) -> frozenset[str]:
    """Return the names of a link's two routers, in no order."""
    return frozenset(network.routers[end].name for end in (link.a, link.b))


def _settings(network: Network, link: Link) -> dict[str, str]:
    """Return a link's settings as text that does not depend on which end is listed first."""
    way = 1 if network.routers[link.a].name < network.routers[link.b].name else -1

    return {
        "metric": both_ways(link.metrics[::way]),
        "capacity": rate_text(link.capacities[::way], network.rate_unit),
        "members": str(link.members),
        "min_members": str(link.min_members),
        "share": both_ways([link.inbound_share]),
        "delay": both_ways([link.delay]),
        "areas": ", ".join(each.area for each in link.areas) or "none",
    }
