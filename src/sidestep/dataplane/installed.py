"""The tables that routers hold, as they travel with their network until they become a Plan."""

from dataclasses import dataclass

from sidestep.dataplane.legend import Legend
from sidestep.dataplane.tables import Tables
from sidestep.network.collected import Collected
from sidestep.network.flows import Flows
from sidestep.support.arrays import Ints


@dataclass(frozen=True, eq=False)
class InstalledTables(Collected):
    tables: Tables
    legend: Legend
    links: tuple[str, ...]  # the names of the links that the tables are for
    flows: Flows | None  # those that the tables themselves show, if that is not all pairs
    first_labels: Ints | None  # of each of those, unless it starts by a route
