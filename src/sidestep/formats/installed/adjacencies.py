"""Read a router's IS-IS adjacencies: for each interface, the neighbour and its address."""

import re

from sidestep.formats.installed.output import Neighbour, Output
from sidestep.formats.installed.sessions import Answer, pieces
from sidestep.formats.installed.vendors.junos import elements_in, text_of

_NAME, _INTERFACE, _STATE = r"(?P<name>\S+)", r"(?P<interface>[^\s,]+)", r"(?P<state>[A-Za-z]+)"
_SNPA = r"(?:\*PtoP\*|P2P|[0-9a-f]{1,4}(?:[.:][0-9a-f]{1,4}){2,5})"
# For each layout: words that it has, and how an adjacency starts. A space is any white space.
_LAYOUTS = {
    # Junos and FRRouting in detail, then each of them in brief
    r"Expires in": rf"{_NAME}\s+Interface: {_INTERFACE}, Level: \S+ State: {_STATE}",
    r"Hold \(secs\)": rf"{_INTERFACE} {_NAME} [123]!? {_STATE} \d",
    r"Holdtime SNPA": rf"{_NAME} {_INTERFACE} [123] {_STATE} \d",
    # IOS XR, then EOS
    r"System Id Interface SNPA": rf"{_NAME} {_INTERFACE} {_SNPA} {_STATE} \d",
    r"System Id Type Interface": rf"\S+ default {_NAME} L[12]\S* {_INTERFACE} {_SNPA} {_STATE} \d",
}
_PATTERNS = [
    tuple(re.compile(each.replace(" ", r"[ \t]+")) for each in (mark, rf"\n[^\S\n]*+{head}"))
    for mark, head in _LAYOUTS.items()
]
_ADDRESS = re.compile(
    r"(?:IP addresses|IPv4 Address(?:\(es\))?|IPv4 Interface Address):\s+(\d+\.\d+\.\d+\.\d+)"
)
_DATABASE = re.compile(r"(?i)database|LSP ?ID|\.[0-9a-f]{2}-[0-9a-f]{2}")


def read(answer: Answer, output: Output) -> None:
    for mark, heads in _PATTERNS:
        for head, rest in pieces(answer.text, heads) if mark.search(answer.text) else ():
            if head["state"].lower() == "up":
                address = _ADDRESS.search(_DATABASE.split(rest[:2000])[0])
                found = head["name"], head["interface"], address[1] if address else ""
                output.neighbours.append(Neighbour(*found))
    for _, adjacency in elements_in(answer, "isis-adjacency"):
        if text_of(adjacency, "adjacency-state").lower() == "up":
            tags = "system-name", "interface-name", "ip-address"
            output.neighbours.append(Neighbour(*(text_of(adjacency, tag) for tag in tags)))
