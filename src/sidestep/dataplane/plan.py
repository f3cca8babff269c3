"""The Plan: what a scheme produces, and the only input of analyses and exports."""

from collections.abc import Callable, Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass, field, replace

import numpy as np

from sidestep.dataplane.builder import label_stacks
from sidestep.dataplane.coverage import Coverage
from sidestep.dataplane.lans import with_passive_lans
from sidestep.dataplane.legend import Legend
from sidestep.dataplane.reaction import Phase, Reaction
from sidestep.dataplane.rules import LABEL_LIMIT
from sidestep.dataplane.tables import Tables, within
from sidestep.network.model import Network
from sidestep.support.arrays import Ints, Ragged, ints
from sidestep.support.errors import InputError
from sidestep.support.notes import Note, texts_of
from sidestep.support.wording import counted

INSTALLED = "installed"  # the scheme of the tables that routers themselves hold
GIVEN = "given tables"  # in a comparison, those that came with the source


@dataclass(frozen=True)
class RuleCount:
    """The size of a plan's tables. LANs and exits are not counted.

    Attributes
    ----------
    total
        The rules of all routers, primary and backup.
    held
        What routers keep for the notified phase besides their rules and the LSDB, such as
        "precomputed stack". None if they keep nothing.
    held_total, held_max_per_router
        How many of those all routers keep, and the most that one does.
    """

    total: int
    max_per_router: int
    mean_per_router: float
    held: str | None = None
    held_total: int = 0
    held_max_per_router: int = 0


@dataclass(frozen=True, eq=False)
class Plan:
    """Label tables for a network, and the label stack with which each of its flows starts.

    Attributes
    ----------
    tables
        The rules of all routers, as installed before any failure.
    stacks
        What the ingress pushes: a row per flow, bottom label first; empty where there is no route.
    scheme
        The scheme that made it, with its options.
    figures
        What the scheme counted, by name, such as "messages".
    notes
        What the scheme could not do, or took for granted, as text. `noting` adds to them.
    reaction
        How tables and stacks change in the notified phase. None if they do not.
    coverage
        The protection of each (PLR, destination) pair, for the LFAs and TI-LFA.
    follows_igp
        Whether all its paths are ones that routers find in their own areas.
    legend
        For tables that were read from routers: their interfaces, and what the model added.
    converged
        For fast reroute on the IGP's paths: what compiles the tables that replace these in the
        notified phase. That phase is examined only on request.
    coded_notes
        The `notes` that have a code. A scheme from outside Sidestep may give plain text alone.
    """

    network: Network
    tables: Tables
    stacks: Ragged
    scheme: str = "custom"
    figures: Mapping[str, float | None] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    reaction: Reaction | None = None
    coverage: Coverage | None = None
    follows_igp: bool = False
    legend: Legend | None = None
    converged: "Callable[[Network], Plan] | None" = None
    coded_notes: tuple[Note, ...] = ()

    @staticmethod
    def of(
        network: Network, tables: Tables, stacks: Iterable[Sequence[int]], scheme: str = "custom"
    ) -> "Plan":
        """Make a Plan from tables and a plain list of stacks.

        Parameters
        ----------
        network
            The network that the tables are for.
        tables
            From `TableBuilder.build`.
        stacks
            The labels that the ingress pushes, bottom first, for each of `network.flows`.
        scheme
            The name under which results show it.

        Raises
        ------
        InputError
            If the tables or the stacks do not fit the network.
        """
        if not isinstance(tables, Tables):
            raise InputError("these are no tables. Is it a TableBuilder? Call its build().")
        rows = list(stacks)
        if isinstance(stacks, Mapping) or not all(isinstance(stack, Sized) for stack in rows):
            raise InputError("each flow's stack is a list of labels, such as [16].")
        return Plan(network, tables, label_stacks(rows), scheme)

    def __post_init__(self) -> None:
        self.tables.check(self.network)
        if self.stacks.size != len(self.network.flows) or not self.stacks.is_well_formed():
            raise InputError("a plan needs exactly one label stack for each flow.")
        if not within(self.stacks.values, 0, LABEL_LIMIT).all():
            raise InputError("a flow starts with a label outside 20 bits.")

    def __repr__(self) -> str:
        return f"<Plan {self.scheme!r} for {self.network.name!r}: {len(self.tables)} rules>"

    @property
    def rules_per_router(self) -> Ints:
        """The rules of LANs and exits stand for what happens there, and take no router's memory."""
        counts = np.bincount(self.tables.routers, minlength=len(self.network.routers))
        return np.where(self.network.is_router, counts, 0)

    @property
    def rules(self) -> RuleCount:
        """The size of the tables, in all and per router."""
        rules = count_rules(self.network, self.rules_per_router)
        if not self.reaction or not (held := self.reaction.held()[self.network.endpoints]).any():
            return rules
        total, most = int(held.sum()), int(held.max())
        return replace(rules, held=self.reaction.holds, held_total=total, held_max_per_router=most)

    def noting(self, *notes: Note) -> "Plan":
        """Return a copy of the plan that also has these notes."""
        texts, coded = (*self.notes, *texts_of(notes)), (*self.coded_notes, *notes)
        return replace(self, notes=texts, coded_notes=coded)

    @property
    def own_notes(self) -> tuple[Note, ...]:
        """Each of `notes` with its code. One that was given as plain text has the code "scheme"."""
        coded = {note.text: note for note in self.coded_notes}
        return tuple(coded.get(text) or Note("scheme", text) for text in self.notes)

    @property
    def all_notes(self) -> tuple[Note, ...]:
        """What results rest on: the network's notes, flows without a route, and `own_notes`."""
        network, flows, notes = self.network, self.network.flows, []
        stranded = np.flatnonzero((self.stacks.lengths == 0) & (flows.sources != flows.targets))
        if len(stranded):
            ends = " to ".join(network.ends_of(int(stranded[0])))
            text = f"Found no route for {counted(len(stranded), 'flow')}, such as {ends}."
            notes.append(Note("no-route", text))
        if not (self.follows_igp or network.is_flat or self.scheme == INSTALLED):
            text = (
                "This scheme lays its paths from a view of all links. They may cross areas and "
                "levels, and use links, that the IGP would not, so they need a central controller."
            )
            notes.append(Note("needs-controller", text))
        return (*network.notes, *notes, *self.own_notes)

    @property
    def assumptions(self) -> tuple[str, ...]:
        """The text of each of `all_notes`."""
        return texts_of(self.all_notes)

    @property
    def spare_depth(self) -> int:
        """1 if each packet's bottom label stands for its IP address, and so counts for no limit."""
        return int(bool(self.legend and self.legend.address_labels))

    def labels_in_use(self) -> Ints:
        """Every label that a rule matches or a packet can carry, with repeats."""
        added = ints(sorted(self.legend.stand_ins) if self.legend else [])
        own = self.tables.labels, self.tables.pushes.values, self.stacks.values
        return np.concatenate([*own, added])

    @property
    def has_notified_phase(self) -> bool:
        return bool(self.reaction or self.converged)

    def phase(self, requested: str | None) -> Phase:
        """The phase to examine: the one requested, or else the last that is the scheme's own."""
        if requested is not None:
            return Phase(requested)
        return Phase.NOTIFIED if self.reaction else Phase.LOCAL

    def during(self, phase: Phase) -> "Plan":
        """What forwards packets in this phase. It has a reaction only if that applies.

        Once notified, a router can choose its next hop on a LAN by what is down, so only then does
        a LAN keep its backups.
        """
        if phase is Phase.NOTIFIED and self.reaction:
            return self
        if phase is Phase.NOTIFIED and self.converged:
            return replace(self.converged(self.network), scheme=self.scheme)
        if phase is Phase.NOTIFIED:
            text = f"{self.scheme} has no notified phase, so these are its tables as installed."
            unchanged = self.during(Phase.LOCAL).noting(Note("no-notified-phase", text))
            return unchanged._moving_inbound()
        if not self.network.is_lan.any():
            return replace(self, reaction=None) if self.reaction else self
        tables = with_passive_lans(self.network, self.tables, self.labels_in_use())
        return replace(self, tables=tables, reaction=None)

    def _moving_inbound(self) -> "Plan":
        """Exits move their traffic to other peerings, whatever the routers do."""
        if not self.network.is_exit[self.network.flows.sources].any():
            return self
        from sidestep.dataplane.inbound import InboundReaction  # which imports Numba

        return replace(self, reaction=InboundReaction(self.network, self.tables, self.stacks, None))

    def notified(self, down: Iterable[int]) -> "Plan":
        """What this plan becomes once these links are known to be down."""
        if not self.reaction:
            return self
        updates = self.reaction.updates(Ragged.from_rows([sorted(set(down))]))
        tables, stacks = updates.applied(self.network, self.tables, self.stacks)
        return replace(self, tables=tables, stacks=stacks, reaction=None)


def count_rules(network: Network, rules_per_router: Ints) -> RuleCount:
    counts = rules_per_router[network.endpoints]
    return RuleCount(int(counts.sum()), int(counts.max()), float(counts.mean()))


def network_of(source: Network | Plan) -> Network:
    return source.network if isinstance(source, Plan) else source
