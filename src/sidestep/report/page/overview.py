"""The page's first section: the network's assessment, as its map and its list read it."""

from dataclasses import replace
from typing import Any, NamedTuple

from sidestep.analysis.failures import present_kinds
from sidestep.assessment.assess import assessment_of
from sidestep.assessment.findings import Origin
from sidestep.assessment.results import Assessment, Finding, request_of
from sidestep.comparison.compare import compare_with_shipped
from sidestep.comparison.results import Comparison, options_of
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
            assessment, spec = result, result.scheme
            comparison = compare_with_shipped(*request_of(result))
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


def _assessed(comparison: Comparison, spec: str) -> Assessment:
    """Assess one of the compared plans, under the comparison's conditions as far as they apply."""
    plan, options = comparison.plan(spec), options_of(comparison)
    words = {INSTALLED: "the routers' installed tables", GIVEN: "the given tables"}.get(spec, spec)
    origin, kinds = Origin(words, is_compiled=words == spec), present_kinds(plan.network)
    options = replace(options, k=min(options.k, 2), failures=kinds, sample=None, force=False)
    try:
        return assessment_of(plan, origin, options, may_lower_k=True)
    except TooMuchWorkError:  # its verdict then says that no failure was checked
        return assessment_of(plan, origin, replace(options, k=0))


def _failed_routers(network: Network, finding: Finding) -> list[int]:
    return [network.router_index(each.router) for each in finding.failures if each.router]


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
