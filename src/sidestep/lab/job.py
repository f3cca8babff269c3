"""What the lab asks of the rig, and what the rig finds. They pass as files in the lab's folder.

The rig may run under another kernel, so it is given numbers and needs none of the model.
"""

from typing import Final, Literal, TypeAlias

from msgspec import Struct

Backend: TypeAlias = Literal["ovs", "linux"]
Fate: TypeAlias = Literal["delivered", "dropped", "looped"]

JOB: Final = "job.json"
TABLES: Final = "tables"
STATUS: Final = "status.json"
FINDINGS: Final = "findings.json"
REQUESTS: Final = "requests"  # this and the next: for a lab that is kept
STOP: Final = "stop-now"

ROUNDS_OF_A_GROWING_LOOP: Final = 4  # over one link with one top label: this often is a loop
FATES: Final[tuple[Fate, ...]] = ("delivered", "dropped", "looped")  # from best to worst


class Flow(Struct, frozen=True):
    source: int
    target: int
    address: str
    share: float  # of all traffic


class Expectation(Struct, frozen=True, array_like=True):
    """It steers how hard the rig looks, and never what the rig reports."""

    fate: Fate
    splits: bool
    depth: int  # of its stack on the links
    ttl: int  # enough to show a loop, without circling for longer


class Scenario(Struct, frozen=True):
    down: tuple[int, ...]
    expected: list[Expectation]  # by flow


class Job(Struct, frozen=True):
    backend: Backend
    routers: int
    tails: list[int]  # by arc
    flows: list[Flow]
    is_notified: bool
    sweep: list[Scenario]
    stages: list[Scenario]  # under traffic; each has one more link down than the last
    left_down: tuple[int, ...]
    keep: bool
    patience: float = 1.0  # by this, waits are longer on a slow machine


class Stage(Struct, frozen=True):
    outage: float | None  # in seconds; None if no traffic that can still arrive was on the link
    is_restored: bool
    lost: int  # packets of that traffic
    shares: list[float]  # by arc: the share of all packets that crossed it
    tcp_paths: list[int]  # for each connection, the number of paths that its segments took
    distinct_tcp_paths: int


class Findings(Struct, frozen=True):
    fates: list[list[Fate]]  # by scenario of the sweep, and flow
    probes: int
    repeated: int  # probes that were missed once, and arrived when sent again
    deepest: int  # the most labels on a packet that arrived
    stages: list[Stage]


class Status(Struct, frozen=True):
    activity: str
    share_done: float = 0.0
    error: str | None = None
