"""Read the forwarding tables, and the flows file that says which packets enter them."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import count

from sidestep.dataplane.builder import TableBuilder
from sidestep.dataplane.plan import Plan
from sidestep.dataplane.rules import (
    FIRST_LABEL,
    KEEP,
    LABEL_LIMIT,
    OUTSIDE,
    POP,
    Rule,
    push,
    swap,
)
from sidestep.formats.aalwines import schema
from sidestep.formats.aalwines.topology import Topology, read_topology
from sidestep.formats.files import Text
from sidestep.formats.sheets.sheet import Sheet, SheetRow
from sidestep.network.demands import check_volume
from sidestep.network.flows import Flows
from sidestep.network.model import Network
from sidestep.support.arrays import Ragged
from sidestep.support.errors import InputError, located, unknown
from sidestep.support.wording import counted, some

_UNLABELLED = "null"  # MPLS-Kit's key for packets without a label

_Table = dict[str, list[schema.TableRule]]


def read_plan(tables: Text, flows: Text) -> Plan:
    topology = read_topology(tables)
    network, stacks = _read_flows(topology.network, flows)
    labels = _Labels(topology.document, stacks)
    builder, notes = TableBuilder(network), list(labels.notes)
    unused: list[str] = []
    for index, router in enumerate(topology.document.routers):
        with located(f"{tables.path}: router {router.name!r}"):
            reader = _RouterReader(topology, router, index, labels)
            for rule in reader.rules():
                builder.add(rule)
            unused += [f"{name} at {router.name}" for name in reader.unused_interfaces]
    if unused:
        notes.append(
            f"Left out the tables of {counted(len(unused), 'interface')} that no link or flow "
            f"enters: {some(unused)}."
        )
    numbered = Ragged.from_rows([labels[label] for label in reversed(stack)] for stack in stacks)
    with located(str(tables.path)):
        return Plan(network.assuming(*notes), builder.build(), numbered, "imported")


def _read_flows(network: Network, text: Text) -> tuple[Network, list[list[str]]]:
    sheet = Sheet(text, schema.FLOW_COLUMNS, "a list of flows")
    sources, targets, volumes, stacks = [], [], [], []

    def add_flow(row: SheetRow) -> None:
        ingress, egress = row.text("ingress"), row.text("egress")
        volumes.append(row.volume())
        check_volume(ingress, egress, volumes[-1])
        sources.append(network.router_index(ingress))
        targets.append(network.router_index(egress))
        labels = re.sub(r"^(\d+)[.,]0+$", r"\1", row.text("labels"))  # a spreadsheet's 16.0
        stacks.append(re.findall(r"[^\s;|,]+", labels))

    sheet.read(add_flow, may_be_empty=["labels"])
    flows = Flows.of(sources, targets, volumes)
    return replace(network, demands=flows).assuming(*sheet.assumptions), stacks


class _Labels(dict[str, int]):
    """AalWiNes labels are any strings. Those that are not 20-bit numbers get free numbers."""

    def __init__(self, document: schema.Network[schema.Router], stacks: list[list[str]]) -> None:
        names = {label for stack in stacks for label in stack}
        has_default_rules = False
        for router in document.routers:
            for interface in router.interfaces:
                for label, rules in (interface.routing_table or {}).items():
                    has_default_rules |= label == _UNLABELLED
                    names.add(label)
                    names.update(str(x) for rule in rules for op in rule.ops for x in op.values())
        names -= {"", "None", _UNLABELLED}
        self.update(
            (name, int(name))
            for name in names
            if re.fullmatch(r"0|[1-9][0-9]{0,6}", name) and int(name) < LABEL_LIMIT
        )
        others, taken = sorted(names.difference(self)), set(self.values())
        free = (label for label in count(FIRST_LABEL) if label not in taken)
        self.update(zip(others, free, strict=False))
        self.notes = []
        if others:
            renamed = some([f"{name} is {self[name]}" for name in others])
            self.notes.append(f"Numbered {counted(len(others), 'label')} anew: {renamed}.")
        if has_default_rules:
            self.notes.append(f"Left out the rules for unlabelled packets ({_UNLABELLED!r}).")

    def __missing__(self, name: str) -> int:
        raise InputError(f"{name!r} is not a label. Give the label to write.")


class _RouterReader:
    def __init__(
        self, topology: Topology, router: schema.Router, index: int, labels: _Labels
    ) -> None:
        self._topology, self._name, self._index, self._labels = topology, router.name, index, labels
        self._interfaces = [name for each in router.interfaces for name in each.all_names]
        self.unused_interfaces: list[str] = []
        # Ports that share one table are read together, or a hub's table is read once per link.
        self._tables: list[tuple[list[int], _Table]] = []
        for interface in router.interfaces:
            ports = [self._in_port(name) for name in interface.all_names]
            if entered := list(dict.fromkeys(port for port in ports if port is not None)):
                self._tables.append((entered, interface.routing_table or {}))
            elif interface.routing_table:
                self.unused_interfaces += interface.all_names
        self._ports = {port for (name, _), port in topology.in_ports.items() if name == router.name}
        self._ports.update(port for ports, _ in self._tables for port in ports)

    def rules(self) -> Iterator[Rule]:
        """An entry that most ports share becomes one entry for any port, if all have the label."""
        entries: defaultdict[str, dict[int, tuple[Rule, ...]]] = defaultdict(dict)
        for ports, table in self._tables:
            for label, listed in table.items():
                if label != _UNLABELLED and listed:
                    with located(f"label {label}"):
                        entry = tuple(self._rule(label, rule) for rule in listed)
                    for port in ports:
                        entries[label][port] = entries[label].get(port, ()) + entry
        for by_port in entries.values():
            common = None
            if len(by_port) == len(self._ports):
                common = Counter(by_port.values()).most_common(1)[0][0]
                yield from common
            for port, entry in by_port.items():
                if entry != common:
                    yield from (rule._replace(in_port=port) for rule in entry)

    def _in_port(self, interface: str) -> int | None:
        outside = OUTSIDE if interface == schema.ingress_interface(self._name) else None
        return self._topology.in_ports.get((self._name, interface), outside)

    def _rule(self, label: str, rule: schema.TableRule) -> Rule:
        out = self._topology.outs.get((self._name, rule.out), OUTSIDE)
        if out == OUTSIDE and rule.out not in self._interfaces:
            raise unknown("interface", rule.out, self._interfaces)
        if not 0 <= rule.priority < 1 << 30:
            raise InputError(f"the priority is {rule.priority}. Use a small number from 0.")
        rewrite = KEEP
        for name, operand in (item for operation in rule.ops for item in operation.items()):
            if name == "pop":
                rewrite = rewrite.then(POP)
            elif name in ("swap", "push"):
                rewrite = rewrite.then(
                    (swap if name == "swap" else push)(self._labels[str(operand)])
                )
            else:
                raise unknown("operation", name, ("pop", "swap", "push"))
        weight = 1.0 if rule.share is None else rule.share
        return Rule(self._index, self._labels[label], out, rewrite, rule.priority, weight)
