"""Read AalWiNes forwarding tables, and the flows file that says which packets enter them."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import count

from sidestep.dataplane.builder import TableBuilder
from sidestep.dataplane.plan import Plan
from sidestep.dataplane.rules import FIRST_LABEL, KEEP, LABEL_LIMIT, OUTSIDE, POP, Rule, push, swap
from sidestep.formats.aalwines import schema
from sidestep.formats.aalwines.topology import Topology, read_topology
from sidestep.formats.sheets.sheet import Sheet, SheetRow
from sidestep.formats.text.files import Text
from sidestep.network.demands import check_volume
from sidestep.network.flows import Flows
from sidestep.network.model import Network
from sidestep.support.arrays import Ragged
from sidestep.support.errors import Caveat, InputError, located, unknown
from sidestep.support.wording import counted, some

_MOST_EXPANDED_RULES = 2_000_000

_Table = dict[str, list[schema.TableRule]]


def read_plan(tables: Text, flows: Text) -> Plan:
    topology = read_topology(tables)
    network, stacks = _read_flows(topology, flows)
    labels = _Labels(topology.document, stacks)
    builder, notes = TableBuilder(network), list(labels.notes)
    with located(str(tables.path)):
        notes += _any_label_notes(topology, labels, stacks)
    notes += _weight_notes(topology.document)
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


def _tables_of(document: schema.Network[schema.Router]) -> Iterator[_Table]:
    for router in document.routers:
        yield from (each.routing_table for each in router.interfaces if each.routing_table)


def _any_label_notes(topology: Topology, labels: "_Labels", stacks: list[list[str]]) -> list[str]:
    """Our tables have no wildcard, so its entry is repeated for each label that can be on top."""
    tables = [table for table in _tables_of(topology.document) if table.get(schema.ANY_LABEL)]
    if not tables:
        return []
    rules = sum(len(table[schema.ANY_LABEL]) for table in tables) * len(labels.carried)
    if rules > _MOST_EXPANDED_RULES:
        raise InputError(
            f"the entries under {schema.ANY_LABEL!r} stand for {rules:,} rules, and the limit is "
            f"{_MOST_EXPANDED_RULES:,}. List the labels that they are meant for."
        )
    notes = [
        f"Took the entry under {schema.ANY_LABEL!r} in {counted(len(tables), 'table')} to match "
        "every top label that has no entry of its own there."
    ]
    if bare := stacks.count([]):
        notes.append(
            Caveat(
                f"No entry matches a packet without a label, not even {schema.ANY_LABEL!r}, and "
                f"there is no label on {counted(bare, 'flow')}. Give each its first label."
            )
        )
    return notes


def _weight_notes(document: schema.Network[schema.Router]) -> list[str]:
    entries = [rules for table in _tables_of(document) for rules in table.values()]
    weighted = [rules for rules in entries if any(rule.weight is not None for rule in rules)]
    note = "Left out the rules' weights, which are costs: rules of one priority split equally."
    for rules in weighted:
        if len({(rule.priority, rule.weight) for rule in rules}) > len({r.priority for r in rules}):
            return [Caveat(note)]
    return [note] if weighted else []


def _read_flows(topology: Topology, text: Text) -> tuple[Network, list[list[str]]]:
    network, sheet = topology.network, Sheet(text, schema.FLOW_COLUMNS, "a list of flows")
    sources, targets, volumes, stacks = [], [], [], []

    def add_flow(row: SheetRow) -> None:
        ingress, egress = row.text("ingress"), row.text("egress")
        volumes.append(row.volume())
        check_volume(ingress, egress, volumes[-1])
        sources.append(network.router_index(topology.primary_names.get(ingress, ingress)))
        targets.append(network.router_index(topology.primary_names.get(egress, egress)))
        labels = re.sub(r"^(\d+)[.,]0+$", r"\1", row.text("labels"))  # a spreadsheet's 16.0
        stacks.append(re.findall(r"[^\s;|,]+", labels))

    sheet.read(add_flow, may_be_empty=["labels"])
    flows = Flows.of(sources, targets, volumes)
    return replace(network, demands=flows).assuming(*sheet.notes), stacks


class _Labels(dict[str, int]):
    """AalWiNes labels are any strings. Those that are not 20-bit numbers get free numbers."""

    def __init__(self, document: schema.Network[schema.Router], stacks: list[list[str]]) -> None:
        carried, keys = {label for stack in stacks for label in stack}, set[str]()
        for table in _tables_of(document):
            keys.update(table)
            for rules in table.values():
                carried.update(str(x) for rule in rules for op in rule.ops for x in op.values())
        names = (carried | keys) - {"", "None", schema.ANY_LABEL}
        self.carried = sorted(carried & names)  # those that a packet can have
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
        self._tables: list[tuple[list[int], _Table, dict[str, list[float]]]] = []
        for interface in router.interfaces:
            ports = [self._in_port(name) for name in interface.all_names]
            if entered := list(dict.fromkeys(port for port in ports if port is not None)):
                shares = router.shares.get(interface.all_names[0], {})
                self._tables.append((entered, self._expanded(interface.routing_table), shares))
            elif interface.routing_table:
                self.unused_interfaces += interface.all_names
        self._ports = {port for (name, _), port in topology.in_ports.items() if name == router.name}
        self._ports.update(port for ports, _, _ in self._tables for port in ports)

    def rules(self) -> Iterator[Rule]:
        """An entry that most ports share becomes one entry for any port, if all have the label."""
        entries: defaultdict[str, dict[int, tuple[Rule, ...]]] = defaultdict(dict)
        for ports, table, shares in self._tables:
            for label, listed in table.items():
                if listed:
                    with located(f"label {label}"):
                        entry = self._entry(label, listed, shares.get(label))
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

    def _expanded(self, table: _Table | None) -> _Table:
        own = dict(table or {})
        wildcard = own.pop(schema.ANY_LABEL, None)
        return dict.fromkeys(self._labels.carried, wildcard) | own if wildcard else own

    def _entry(
        self, label: str, rules: list[schema.TableRule], shares: list[float] | None
    ) -> tuple[Rule, ...]:
        shares = shares or [1.0 if rule.share is None else rule.share for rule in rules]
        if len(shares) != len(rules):
            raise InputError(
                f"it has {counted(len(rules), 'rule')} and {counted(len(shares), 'share')}. "
                "Give each rule one in the router's shares."
            )
        return tuple(self._rule(label, *each) for each in zip(rules, shares, strict=True))

    def _in_port(self, interface: str) -> int | None:
        outside = OUTSIDE if interface == schema.ingress_interface(self._name) else None
        return self._topology.in_ports.get((self._name, interface), outside)

    def _rule(self, label: str, rule: schema.TableRule, share: float) -> Rule:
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
        return Rule(self._index, self._labels[label], out, rewrite, rule.priority, share)
