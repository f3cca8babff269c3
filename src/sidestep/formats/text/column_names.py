"""What people call a metric or a capacity, in the columns of tables and in graphs' attributes."""

import re
from difflib import get_close_matches

PROTOCOLS = ("igp", "isis", "ospf", "ospfv2", "ospfv3")


def _metrics_of(*owners: str) -> list[str]:
    return [
        name
        for owner in owners
        for word in ("metric", "cost", "weight")
        for name in (owner + word, word + owner, f"{owner}link{word}")
    ]


# As `key_of` spells them, in order of preference.
METRIC_NAMES = (
    *("metric", "metricab"),
    *_metrics_of(*PROTOCOLS),  # beside one of these, a plain cost may well be money
    *("cost", "weight"),
    *_metrics_of("link", "interface"),
    *PROTOCOLS,
)
REVERSE_METRIC_NAMES = tuple(
    reverse
    for name in METRIC_NAMES
    for reverse in (f"reverse{name}", f"{name}reverse", f"{name}ba")
)
CAPACITY_NAMES = (
    *("capacity", "capacityab", "bandwidth", "speed", "bw"),
    *("linkcapacity", "linkbandwidth", "linkspeed"),
)

_HINTS = {
    "metric": "metric|metrik|m[eé]trique|m[eé]trica|cost|kosten|weight|ospf|isis|igp",
    "capacity": "capacit|kapazit|bandwidth|bandbreite|speed|bw$|[kmgt]b(ps|it)",
    "volume": "volume|traffic|demand|throughput",
    "status": "(status|state|active|enabled|disabled|shutdown|inservice|failed)$",
    "risk group": "srlg|riskgroup|sharedrisk|(?<!pro)duct|conduit|trench",
}
_PRICE = re.compile(r"[$€£¥₹]|(?<![a-z])[km]?(usd|eur|euros?|gbp|chf|jpy|cny|inr|cad|aud)(?![a-z])")


def key_of(name: str) -> str:
    """A name in lower case, without punctuation or anything in brackets.

    The key of "Link Capacity (total)" is linkcapacity. "Cost (EUR)" gets a key of its own, so that
    it is not taken for the IGP's cost.
    """
    key = re.sub(r"\(.*\)|\[.*\]|[\W_]", "", name.casefold())
    return "costinmoney" if key == "cost" and _PRICE.search(name.casefold()) else key


def quantity_hinted_by(name: str) -> str | None:
    """What a column or attribute seems to hold, if that could change a result.

    One of "metric", "capacity", "volume", "status" and "risk group".
    """
    key = key_of(name)
    key += "".join(get_close_matches(key, ("metric", "capacity", "bandwidth"), 1, 0.8))  # a typo
    return next((quantity for quantity, hint in _HINTS.items() if re.search(hint, key)), None)
