"""The results of `run_lab`."""

from dataclasses import dataclass

from sidestep.dataplane.reaction import Phase
from sidestep.support.notes import Note
from sidestep.support.tabular import Row, Tabular, row_of


@dataclass(frozen=True)
class Disagreement:
    """A case in which real packets did not do what the model predicts.

    Attributes
    ----------
    source, target : str
        The routers at the ends of the flow.
    failed : tuple of str
        The links that were down.
    model : str
        The predicted fate: "delivered", "dropped" or "looped".
    packets : str
        The fate of the real packets, in the same words.
    """

    source: str
    target: str
    failed: tuple[str, ...]
    model: str
    packets: str


@dataclass(frozen=True)
class MeasuredLoad:
    """The load on one direction of a link, in the units of the demands.

    Attributes
    ----------
    source, target : str
        The routers that this direction leaves and enters.
    predicted : float
        The load according to the model.
    measured : float
        The share of the packets that were seen to cross it, times the total demand.
    """

    link: str
    source: str
    target: str
    capacity: float
    predicted: float
    measured: float


@dataclass(frozen=True)
class Cut:
    """The network under traffic, after one more link was cut.

    Attributes
    ----------
    link : str or None
        The link that was cut. None for the measurement before the first cut.
    outage_ms : float or None
        An upper bound on how long the link's traffic was interrupted. None if the link carried
        nothing that can still arrive.
    is_restored : bool
        False if that traffic was still being lost when the measurement ended.
    packets_lost : int
        The lost packets of that traffic.
    loads : tuple of MeasuredLoad
        Each direction of each link, the highest predicted utilisation first.
    load_error : float
        The largest difference between a measured and a predicted load, divided by the predicted
        load of the first of `loads`.
    tcp_connections : int
        The TCP connections that were tried, to follow their segments.
    tcp_on_one_path : int
        The connections whose segments all crossed the same links.
    tcp_paths : int
        The distinct paths that all connections took together.
    """

    link: str | None
    outage_ms: float | None
    is_restored: bool
    packets_lost: int
    loads: tuple[MeasuredLoad, ...]
    load_error: float
    tcp_connections: int
    tcp_on_one_path: int
    tcp_paths: int


@dataclass(frozen=True)
class Lab(Tabular):
    """The result of `run_lab`: what real packets did, and whether the model agrees.

    Attributes
    ----------
    backend : str
        "ovs" or "linux".
    machine : str
        Where it ran: "native", "uml" or "qemu".
    scenarios : int
        The failure sets that were probed, the empty one included.
    cases : int
        The pairs of a scenario and a flow.
    agreed : int
        The cases in which the packets did what the model predicts.
    fates : dict
        The number of cases by what the packets did: "delivered", "dropped" or "looped".
    disagreements : tuple of Disagreement
        The first 20 of the cases that did not agree.
    probes : int
        The packets that were sent to find those fates.
    repeated_probes : int
        The probes that vanished unexpectedly, and did as predicted when sent again.
    max_stack : int
        The most of the plan's labels on a link, among the probes that arrived.
    cuts : tuple of Cut
        A measurement before the first cut, and one after each. It is empty if no link was cut.
    median_outage_ms : float or None
        The median over the cuts that have an outage.
    kept : str or None
        The folder of a lab that is still up.
    ttl : int or None
        The most links that the model let a packet cross.
    sent_ttl : int
        The TTL in the probes' IP header, except where a loop was to be shown.
    assumptions : tuple of str
        What was assumed or left out.
    notes : tuple of Note
        Each of the `assumptions` with a code, for programs to read.
    """

    scheme: str
    network: str
    backend: str
    machine: str
    phase: Phase
    scenarios: int
    cases: int
    agreed: int
    fates: dict[str, int]
    disagreements: tuple[Disagreement, ...]
    probes: int
    repeated_probes: int
    max_stack: int
    cuts: tuple[Cut, ...]
    median_outage_ms: float | None
    kept: str | None
    assumptions: tuple[str, ...]
    ttl: int | None = None
    sent_ttl: int = 255
    notes: tuple[Note, ...] = ()

    @property
    def passes(self) -> bool:
        """Whether real packets did all that the model predicts.

        Every case must agree, and after each cut the traffic that the model delivers must have
        been restored. `sidestep lab` exits with status 1 if this is False. A lab can pass although
        packets were dropped or looped, if the model predicts that.
        """
        return self.agreed == self.cases and all(cut.is_restored for cut in self.cuts)

    def tables(self) -> dict[str, list[Row]]:
        """Return the rows of the tables "lab", "disagreements" and "cuts"."""
        return {
            "lab": [row_of(self, without=("fates", "disagreements", "cuts", "notes")) | self.fates],
            "disagreements": [row_of(each) for each in self.disagreements],
            "cuts": [row_of(each, without=("loads",)) for each in self.cuts],
        }
