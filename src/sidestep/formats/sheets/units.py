"""Quantities as engineers write them: 100G, 2.5 Gbps, 4x10GE, OC-192; 4 h, 120 km, 5 ms, 99.9%."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from sidestep.formats.text.files import Text
from sidestep.network.demands import DemandList
from sidestep.network.model import Network
from sidestep.support.errors import InputError
from sidestep.support.wording import both_ways


def _units(sizes: Mapping[str, float]) -> dict[str, float]:
    return {name: size for names, size in sizes.items() for name in names.split()}


HOURS = _units(
    {
        "s sec seconds": 1 / 3600,
        "min mins minute minutes": 1 / 60,
        "h hr hrs hour hours": 1,
        "d day days": 24,
        "week weeks": 168,
        "month months": 730.5,
        "y yr yrs year years": 8766,
    }
)
KILOMETRES = _units(
    {"m metres meters": 1e-3, "km kilometres kilometers": 1, "mi mile miles": 1.609344}
)
MILLISECONDS = _units(
    {
        "ns nanoseconds": 1e-6,
        "us μs usec microseconds": 1e-3,  # the micro sign folds to this mu
        "ms msec milliseconds": 1,
        "s sec seconds": 1e3,
    }
)
CURRENCIES = _units({"eur usd gbp chf sek nok dkk pln jpy cny inr aud cad brl keur kusd k": 1})
SHARES = _units({"% percent pct": 0.01})

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_UNIT = re.compile(
    r"(?i:([kmgt]?))(?:(?i:b(?:its?)?(?:ps|/s|/sec)|bits?)|b|(?<=[gG])(?i:be|e|ig|ige))?"
)
_BYTES = re.compile(r"([kKMGT]?)B(?:ps|/s)")
_WITH_UNIT = re.compile(r"([-+]?[\d.,' ]*\d(?:[eE][-+]?\d+)?) ?([A-Za-z/]+)")
_BUNDLE = re.compile(r"(?i)([1-9][0-9]{0,8}) ?[x\u00d7*] ?(\d.*|(?:OC|STM).*)")
_BUNDLE_REVERSED = re.compile(r"(?i)(\d.*[a-z]) ?[x\u00d7*] ?([1-9][0-9]{0,8})")
_CARRIER = re.compile(r"(OC|STM)[- ]?([0-9]{1,4})C?", re.IGNORECASE)
_CARRIER_BITS = {"OC": 51.84e6, "STM": 155.52e6}
_LAST_WORD = re.compile(r"(?i)(?:[ _]*[(\[] *|[ _]+|(?<=\d)|(?=%))(?:in[ _])?([a-zµμ]+|%) *[)\]]?$")
_IN_HEADER = re.compile(
    r"[(\[]\s*(?:in )?([A-Za-z/]+)\s*[)\]]|(?:^|[ _])([kKmMgGtT]?[bB](?:ps|it/s))$"
)


def bits_per(unit: str) -> float | None:
    """The bit/s in one of this unit, if it is one. Only Bps and B/s are bytes."""
    if found := _BYTES.fullmatch(unit):
        return 8 * _PREFIXES[found[1].lower()]
    found = _UNIT.fullmatch(unit)
    return _PREFIXES[found[1].lower()] if found and unit else None


def split_members(cell: str) -> tuple[int | None, str]:
    """The 4 and the 100G of 4x100G or 100Gx4. A cell of another form has no count."""
    if found := _BUNDLE_REVERSED.fullmatch(cell):
        return int(found[2]), found[1]
    found = _BUNDLE.fullmatch(cell)
    return (int(found[1]), found[2]) if found else (None, cell)


def split_sum(cell: str) -> list[float]:
    """The sizes of a bundle's members, as in 100+10."""
    try:
        return [float(part) for part in re.split(r"(?<![eE])\+", cell)] if cell else []
    except ValueError:
        raise InputError(f"member_shares is {cell!r}. Write plain numbers, as in 100+10.") from None


def split_rate(cell: str) -> tuple[str, float | None]:
    """A cell's number, and the bit/s in its unit if it has one."""
    if found := _CARRIER.fullmatch(cell):
        return found[2], _CARRIER_BITS[found[1].upper()]
    if (found := _WITH_UNIT.fullmatch(cell)) and (bits := bits_per(found[2])):
        return found[1], bits
    return cell, None


def split_header(cell: str) -> tuple[str, float | None]:
    """A column's name without its unit, and the bit/s in that, as in "Capacity (Gbit/s)"."""
    if (found := _IN_HEADER.search(cell)) and (bits := bits_per(found[1] or found[2])):
        return cell[: found.start()], bits
    return cell, None


def split_unit(text: str, units: Mapping[str, float]) -> tuple[str, float | None]:
    """A cell or a column's name without one of `units` at its end, and the size of that unit."""
    found = _LAST_WORD.search(text)
    if found and (size := units.get(found[1].casefold())):
        return text[: found.start()], size
    return text, None


def unit_name(bits: float) -> str:
    names = (prefix + rate for rate in ("bit/s", "B/s") for prefix in ("", "k", "M", "G", "T"))
    return next(name for name in names if bits_per(name) == bits)


def rate_text(rates: Sequence[float | None], unit: float | None) -> str:
    """A link's capacities, which are in `unit` bit/s: in Gbit/s, if that is known."""
    if not (unit and any(rates)):
        return both_ways(rates)
    return f"{both_ways(rate and rate * unit / 1e9 for rate in rates)} Gbit/s"


def volume_scale(demands: DemandList, unit: float | None, text: Text) -> tuple[float, list[str]]:
    """`rate_scale` for a file's volumes."""
    demands.network, scale, notes = rate_scale(demands.network, unit, text, "volumes")
    return scale, notes


def rate_scale(
    network: Network, unit: float | None, text: Text, what: str
) -> tuple[Network, float, list[str]]:
    """What turns a file's rates, in `unit` bit/s if it says, into the unit of the capacities.

    A network that has no unit yet takes the file's.
    """
    wanted, rates = network.rate_unit, f"the {what} of {text.path.name}"
    if unit and not wanted:
        note = f"Took any capacities to be in {unit_name(unit)}, like {rates}."
        return replace(network, rate_unit=unit), 1.0, [note]
    if not wanted or unit == wanted:
        return network, 1.0, []
    done = f"Converted {rates} to" if unit else f"Took {rates} to be in"
    return network, (unit or wanted) / wanted, [f"{done} {unit_name(wanted)}, like the capacities."]
