"""Put together all that each router printed, in whichever files."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from sidestep.dataplane.rules import FIRST_LABEL
from sidestep.formats.installed.names import Names, host_of, name_of_file
from sidestep.formats.installed.output import LABELS, Output, has_backup
from sidestep.formats.installed.pastes import Pastes
from sidestep.formats.installed.wiring import Addresses
from sidestep.network.collected import RouterOutput
from sidestep.support.wording import some

_RIB_ONLY = (
    "Took Junos's mpls.0 as it is. Without a policy for load balancing, the forwarding table "
    "holds fewer next hops; `show route forwarding-table family mpls extensive` shows them."
)


def by_router(
    pastes: Pastes, source: Path, names: Names, addresses: Addresses, *, has_database: bool
) -> tuple[dict[str, Output], list[str]]:
    """Each router's output, and the assumptions. Without a database, `names` gains the routers."""
    if not has_database:
        _add_printed_names(pastes, names)
    outputs, notes, strangers = dict[str, Output](), list[str](), []
    for name, output in _by_name(pastes, source, names).items():
        notes += output.notes
        if output.labels is None and output.rib_labels is not None:
            notes.append(_RIB_ONLY)
        output.finish()
        known = names.find(name) or (addresses.router_of(output) if has_database else None)
        if output.labels is None and not (known or output.neighbours or output.short_forms):
            continue  # a file with just the database
        if known or not has_database:
            outputs.setdefault(known or names.add(name), Output([])).absorb(output)
        else:
            strangers.append(name)
    if strangers:
        notes.append(
            f"Left out the output of {some(strangers, 10)}, as the database has no such router. "
            "Name each file after its router, or keep the prompts."
        )
    return outputs, notes


def _add_printed_names(pastes: Pastes, names: Names) -> None:
    """Prompts come first and then the longest names, since an adjacency may cut a name short."""
    for host, is_router in (host_of(prompt) for _, prompt, _ in pastes.outputs):
        if is_router:
            names.add(host)
    listed = {each.name for *_, output in pastes.outputs for each in output.neighbours}
    for name in sorted(listed, key=lambda it: (-len(it), it)):
        names.add(name)


def _by_name(pastes: Pastes, source: Path, names: Names) -> dict[str, Output]:
    """A router is named by its prompt, or else by its file."""
    merged: dict[str, Output] = {}
    for path, prompt, output in pastes.outputs:
        host, is_router = host_of(prompt)
        name = names.find(host) if host else None
        name = name or (host if is_router else names.of_file(path, source) or name_of_file(path))
        merged.setdefault(name, Output([])).absorb(output)
    return merged


def short_forms(outputs: Mapping[str, Output]) -> Iterator[str]:
    """The refusal of a short form, unless the same router also gave the full one."""
    short = {
        name: problem
        for name, output in outputs.items()
        for table, problem in sorted(output.short_forms.items(), reverse=True)
        if getattr(output, table) is None and (table == LABELS or output.labels is not None)
    }
    if short:
        first, *others = short
        yield f"{short[first]} instead" + (f", also for {some(others, 8)}." if others else ".")


def listing_of(name: str, outputs: Mapping[str, Output]) -> RouterOutput:
    output = outputs.get(name, Output([]))
    entries = [entry for label, entry in (output.labels or {}).items() if label >= FIRST_LABEL]
    return RouterOutput(
        name,
        output.vendor,
        tuple(output.files),
        None if output.labels is None else len(entries),
        sum(map(has_backup, entries)),
        None if output.routes is None else len(output.routes),
        len({each[:2] for each in output.neighbours}),
        output.has_database,
    )
