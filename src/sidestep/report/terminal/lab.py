"""What real packets did, as terminal tables."""

from __future__ import annotations

import shlex
from typing import TYPE_CHECKING

from sidestep.report.layout import Page, facts, listed, plain, table_of
from sidestep.support.wording import counted

if TYPE_CHECKING:
    from sidestep.lab.results import Cut, Lab

_BACKENDS = {"ovs": "Open vSwitch", "linux": "Linux MPLS"}
_MACHINES = {"native": "", "uml": " in user-mode Linux", "qemu": " in QEMU"}
_LOADS_SHOWN = 6


def show_lab(result: Lab) -> Page:
    """Yield the result of `lab`: what real packets did, and where the model disagrees."""
    where = _BACKENDS[result.backend] + _MACHINES[result.machine]
    yield plain(f"{result.scheme} on {result.network}, run on {where}", "bold")
    yield plain(
        f"Real packets met the model's fate in {result.agreed:,} of "
        f"{counted(result.cases, 'case')}; phase {result.phase}.\n"
    )
    again = f", and {result.repeated_probes:,} missed at first" if result.repeated_probes else ""
    reach = f", enough for {counted(result.ttl, 'link')}" if result.ttl else ""
    yield facts(
        {"scenarios": f"{result.scenarios:,}"}
        | {outcome: f"{count:,}" for outcome, count in result.fates.items()}
        | {"probes": f"{result.probes:,}{again}", "deepest stack": str(result.max_stack)}
        | {"sent with TTL": f"{result.sent_ttl}{reach}"}
    )
    if result.disagreements:
        yield plain("\nWhere they disagree", "bold")
        table = table_of(["model", "packets", "flow, and what was down"], 2, wrap_last=True)
        for each in result.disagreements:
            case = f"{each.source} to {each.target}: {', '.join(each.failed) or 'nothing'}"
            table.add_row(each.model, each.packets, plain(case))
        yield table
    if result.cuts:
        yield from _cuts(result.cuts)
    yield from listed("Assumptions", result.assumptions)
    if result.kept:
        folder = shlex.quote(result.kept)
        yield plain("\nThe lab is still up", "bold")
        yield plain(
            f"Router rN has host hN, at 10.0.N.1. Names and interfaces: see {folder}/tables.\n"
            f"  {folder}/run h0 ping -c 3 10.0.1.1\n"
            f"  {folder}/run r0 tcpdump -l -n -i e0\n"
            f"  {folder}/run r0 ip link set e0 down\n"
            f"Stop it with:\n  {folder}/stop"
        )


def _cuts(cuts: tuple[Cut, ...]) -> Page:
    """Yield the outage and the loads that were measured as links were cut under traffic."""
    yield plain("\nCuts under traffic", "bold")
    headers = ["outage", "packets lost", "predicted", "measured", "load error", "TCP on one path"]
    table = table_of(["cut", *headers], 1)
    for cut in cuts:
        outage = "-" if cut.outage_ms is None else f"{cut.outage_ms:.1f} ms"
        table.add_row(
            plain(cut.link or "none"),
            outage if cut.is_restored else "lasting",
            f"{cut.packets_lost:,}",
            f"{max(each.predicted / each.capacity for each in cut.loads):.1%}",
            f"{max(each.measured / each.capacity for each in cut.loads):.1%}",
            f"{cut.load_error:.1%}",
            f"{cut.tcp_on_one_path} of {cut.tcp_connections}",
        )
    yield table
    yield plain(
        "\nPredicted and measured are the highest utilisation. The load error is the largest "
        "difference on any link, over the busiest link's predicted load.",
        "dim",
    )
    yield plain("\nBusiest links after the last cut", "bold")
    table = table_of(["predicted", "measured", "link"], wrap_last=True)
    for load in cuts[-1].loads[:_LOADS_SHOWN]:
        shares = (f"{each / load.capacity:.1%}" for each in (load.predicted, load.measured))
        table.add_row(*shares, plain(f"{load.link} towards {load.target}"))
    yield table
