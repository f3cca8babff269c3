"""A network in a few numbers, and all that was assumed in reading it."""

from dataclasses import dataclass

from sidestep.network.model import Network
from sidestep.network.structure import bridges, components
from sidestep.support.tabular import Row, Tabular, row_of


@dataclass(frozen=True)
class Summary(Tabular):
    name: str
    routers: int
    lans: int  # of three or more routers; each attachment is a link
    links: int
    parallel_links: int  # beyond the first between two routers
    components: int
    bridges: tuple[str, ...]  # links whose failure no scheme can route around
    risk_groups: int
    flows: int
    has_demands: bool  # or else one unit flows between all ordered pairs
    total_demand: float
    rate_unit: float | None  # the bit/s in one unit of demand or capacity, where known
    assumptions: tuple[str, ...]

    def tables(self) -> dict[str, list[Row]]:
        return {"network": [row_of(self)]}


def summary_of(network: Network) -> Summary:
    ends = [frozenset((link.a, link.b)) for link in network.links]
    routers = len(network.endpoints)
    pairs = routers * (routers - 1)  # counted without listing them
    return Summary(
        name=network.name,
        routers=routers,
        lans=len(network.routers) - routers,
        links=len(network.links),
        parallel_links=len(ends) - len(set(ends)),
        components=int(components(network).max()) + 1,
        bridges=network.names_of_links(bridges(network)),
        risk_groups=len(network.risk_groups),
        flows=pairs if network.demands is None else len(network.demands),
        has_demands=network.demands is not None,
        total_demand=float(pairs if network.demands is None else network.demands.volumes.sum()),
        rate_unit=network.rate_unit,
        assumptions=network.assumptions,
    )
