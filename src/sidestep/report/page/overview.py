"""The page's first section: the network's assessment, as its map and its list read it."""

from typing import Any, NamedTuple

from sidestep.analysis.delivery.verifier import Verification
from sidestep.analysis.scope import Scope
from sidestep.assessment import assessment_of
from sidestep.assessment.coverage import Origin
from sidestep.assessment.results import Assessment, Finding
from sidestep.comparison.compare import compare_with_shipped
from sidestep.comparison.results import Comparison
from sidestep.comparison.standing import Limits
from sidestep.dataplane.plan import GIVEN, INSTALLED
from sidestep.network.model import Network
from sidestep.report.findings import Story, few_that_matter, stories_of
from sidestep.support.errors import TooMuchWorkError
from sidestep.support.wording import counted

_MOST_STORIES = 30


class Overview(NamedTuple):
    assessment: Assessment
    comparison: Comparison
    spec: str  # of the assessed tables, in the comparison
    stories: list[Story]  # those that the page lists
    more: int

    @staticmethod
    def of(result: Comparison | Assessment) -> "Overview":
        """Whichever of the two is missing is worked out, under the conditions of the other."""
        if isinstance(result, Assessment):
            assessment, spec, plan = result, result.scheme, result.plan()
            scope = _scope(plan.network, result)
            comparison = compare_with_shipped(plan, scope, result.k, Limits())
        else:
            likeliest = INSTALLED, GIVEN, "ti-lfa", result.recommendation.shipped
            specs = (*likeliest, *result.recommendation.ranked)
            comparison, spec = result, next(str(it) for it in specs if it in result.schemes)
            assessment = _assessed(comparison, spec)
        stories = stories_of(assessment)
        shown = few_that_matter(stories, _MOST_STORIES)
        return Overview(assessment, comparison, spec, shown, len(stories) - len(shown))

    @property
    def findings(self) -> list[Finding]:
        return [finding for story in self.stories for finding in story.findings]

    def data(self, network: Network) -> dict[str, Any]:
        cuts = [
            it for it in self.assessment.findings if it.kind == "cut-off" and len(it.causes) == 1
        ]
        routers = [router for each in cuts for router in _failed_routers(network, each)]
        links = [it for each in cuts if not _failed_routers(network, each) for it in each.failed]
        return {
            "scheme": self.spec,
            "load": self._load(network),
            "fragile": {"routers": routers, "links": network.link_indices(links)},
            "findings": [_finding(network, each) for each in self.findings],
        }

    def _load(self, network: Network) -> dict[str, Any] | None:
        """Without traffic or capacities, the comparison has still assumed some."""
        links, failures = self.assessment.links, counted(min(self.assessment.k, 1), "failure")
        about = f"Each link's worst utilisation with up to {failures}, before or after convergence."
        if not links and (load := self.comparison.load.get(self.spec)):
            links, failures = load.links, counted(self.comparison.load_k, "failure")
            about = (
                f"Each link's worst utilisation in the scenarios of up to {failures} that do not "
                "partition the network, by traffic or capacities that are only assumed."
            )
        worst = {each.link: round(each.utilisation, 4) for each in links}
        values = [worst.get(link.name, 0) for link in network.links]
        return {"utilisations": values, "about": about} if links else None


def _scope(network: Network, result: Assessment | Verification) -> Scope:
    limits = result.down, result.stack_limit, result.ttl
    return Scope.of(network, "links", *limits, max_delay=result.delay_limit)


def _assessed(comparison: Comparison, spec: str) -> Assessment:
    plan, first = comparison.plan(spec), comparison.first
    words = {INSTALLED: "the routers' installed tables", GIVEN: "the given tables"}.get(spec, spec)
    origin, scope = Origin(words, is_compiled=words == spec), _scope(plan.network, first)
    limit = comparison.recommendation.limits.max_utilisation or 1.0
    try:
        return assessment_of(plan, origin, scope, None, limit, most_k=min(first.k, 2))
    except TooMuchWorkError:  # its verdict then says that no failure was checked
        return assessment_of(plan, origin, scope, 0, limit)


def _failed_routers(network: Network, finding: Finding) -> list[int]:
    names = (it.removeprefix("router ") for it in finding.causes if it.startswith("router "))
    return [network.router_index(name) for name in names if network.has_router(name)]


def _finding(network: Network, finding: Finding) -> dict[str, Any]:
    ends = (end for end in (finding.source, finding.target) if end is not None)
    return {
        "causes": finding.causes,
        "links": network.link_indices(finding.failed),
        "routers": _failed_routers(network, finding),
        "overloaded": network.link_indices([finding.link] if finding.link else []),
        "flow": [network.router_index(end) for end in ends],
        "phase": next(iter(finding.phases), None),
    }
