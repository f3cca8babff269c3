"""Take the cases whose fate is unknown out of a tally's losses, and out of the witnesses."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from sidestep.analysis.delivery.lost_cases import LostCases
from sidestep.analysis.delivery.tally import Tally
from sidestep.analysis.engine.outcomes import NO_LOSS, Losses
from sidestep.analysis.failures.scenarios import Scenarios
from sidestep.support.arrays import Floats, Ints, Records


def with_unknown_apart(
    lost: LostCases, scenarios: Scenarios, tally: Tally, losses: Losses
) -> Tally:
    """It also notes in `losses` each flow that is surely lost, unless that has a loss already."""
    volumes = lost.replayer.plan.network.flows.volumes

    def reduced(rows: Ints, cases: Records) -> tuple[Floats, Records, Ints]:
        unknown, sure = cases[cases["is_unknown"]], cases[~cases["is_unknown"]]
        firsts, offered = (
            sure[np.unique(sure["flow"], return_index=True)[1]],
            volumes[unknown["flow"]],
        )
        sums = np.array([len(unknown), offered.sum(), offered @ unknown["share"]])
        return sums, firsts, rows[firsts["scenario"]]

    total = np.zeros(3)
    for sums, firsts, rows in lost.map(f"Setting apart k={scenarios.size}", scenarios, reduced):
        total += sums
        is_new = losses.sizes[firsts["flow"]] == NO_LOSS
        flows = firsts["flow"][is_new]
        losses.sizes[flows], losses.outcomes[flows] = scenarios.size, firsts["ending"][is_new]
        losses.scenarios[flows, : scenarios.size] = rows[is_new]
    unknown, offered, arrived = int(total[0]), float(total[1]), float(total[2])
    if not unknown:
        return tally
    known = tally.connected - unknown
    connected = (tally.connected_share or 0) * tally.scenarios * float(volumes.sum())
    delivered = (tally.traffic_share or 0) * connected - arrived
    return replace(
        tally,
        unknown=unknown,
        delivered_share=tally.delivered / known if known else None,
        traffic_share=min(1.0, round(delivered / (connected - offered), 10)) if known else None,
    )


def count_surely_lost(lost: LostCases, scenarios: Iterable[Sequence[int]]) -> Iterator[int]:
    for scenario in scenarios:
        yield int((~lost.of(np.array([scenario], np.int32))["is_unknown"]).sum())
