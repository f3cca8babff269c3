"""The result of `compare`."""

from collections.abc import Callable, Mapping
from dataclasses import InitVar, dataclass

from sidestep.analysis.delivery.verifier import Verification
from sidestep.analysis.load.results import Load
from sidestep.comparison.recommendation import Recommendation
from sidestep.dataplane.plan import Plan
from sidestep.options import Options
from sidestep.support.errors import unknown
from sidestep.support.notes import Note
from sidestep.support.tabular import Row, Tabular, row_of

_MOST_RULES_KEPT = 20_000_000  # about a gigabyte


class PlanCache:
    """Plans by scheme. Those that there is no room to keep are compiled again when asked for."""

    def __init__(self, options: Options) -> None:
        self.options = options  # under which the plans were compared
        self._plans: dict[str, Plan | Callable[[], Plan]] = {}
        self._room = _MOST_RULES_KEPT

    def add(self, spec: str, plan: Plan, compile_again: Callable[[], Plan]) -> None:
        fits = len(plan.tables) <= self._room
        self._plans[spec] = plan if fits else compile_again
        self._room -= len(plan.tables) if fits else 0

    def __getitem__(self, spec: str) -> Plan:
        found = self._plans[spec]
        return found if isinstance(found, Plan) else found()


@dataclass(frozen=True)
class Comparison(Tabular):
    """What `compare` found: each scheme's delivery and link load, and which to deploy.

    Attributes
    ----------
    schemes
        Each scheme's delivery, by its name with any options, as in "fbr:max_rules=40".
    load_k
        The most failures under which link load was checked.
    load
        Each scheme's link load, in the scenarios that do not partition the network. Empty if link
        load could not be computed.
    skipped
        The reason for each scheme that was left out.
    assumptions, notes
        What was assumed about the network and its traffic.
    """

    network: str
    schemes: Mapping[str, Verification]
    load_k: int
    load: Mapping[str, Load]
    skipped: Mapping[str, str]
    recommendation: Recommendation
    assumptions: tuple[str, ...]
    notes: tuple[Note, ...]
    plans: InitVar[PlanCache]  # no field, so that it stays out of JSON and of equality

    def __post_init__(self, plans: PlanCache) -> None:
        object.__setattr__(self, "_plans", plans)

    @property
    def first(self) -> Verification:
        """The first scheme's result, for what all share: the network and the conditions."""
        return next(iter(self.schemes.values()))

    def plan(self, spec: str) -> Plan:
        """Return the plan that was judged under this name. A very large one is compiled again.

        Raises
        ------
        InputError
            If `spec` is not among `schemes`.
        """
        plans: PlanCache = vars(self)["_plans"]
        if spec not in self.schemes:
            raise unknown("scheme", spec, self.schemes)
        return plans[spec]

    def tables(self) -> dict[str, list[Row]]:
        """Return the table "schemes", with a row each, and their joined delivery and load."""
        tables = {"schemes": [self._row(spec) for spec in self.schemes]}
        for results in (self.schemes, self.load):
            for spec, result in results.items():
                for name, rows in result.tables().items():
                    tables.setdefault(name, []).extend(row | {"scheme": spec} for row in rows)
        return tables

    def _row(self, spec: str) -> Row:
        """Return one scheme's row of the table "schemes"."""
        result, advice = self.schemes[spec], self.recommendation
        standing = advice.standings[spec]
        return {
            "network": self.network,
            "scheme": spec,
            "phase": result.phase.value,
            **{f"traffic_share_k{size}": each.traffic_share for size, each in result.by_k.items()},
            **row_of(standing, without=("losses", "losses_at_once", "exceeds")),
            "rules": result.rules.total,
            "mean_stretch": result.by_k[result.k].mean_stretch,
            "exceeds": "; ".join(each.limit for each in standing.exceeds),
            "is_recommended": spec == advice.scheme,
            "is_best_shipped": spec == advice.shipped,
            "is_unbeaten": spec in advice.unbeaten,
            "estimate": result.sample is not None,
        }


def options_of(comparison: Comparison) -> Options:
    """Return the options under which the schemes were compared, so that a report can use them."""
    plans: PlanCache = vars(comparison)["_plans"]
    return plans.options
