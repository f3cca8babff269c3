"""Find and parse the records in the output of Junos's `| display xml`.

A session is no XML document: it has prompts and other commands in it, and may be cut off. So each
record, such as an LSP or a routing table, is parsed by itself. That way the records before a cut
are still read, no tree of the whole output is built, and no entity can be declared.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError, fromstring

ANY_PREFIX = r"(?:[\w.-]{1,40}+:)?"  # the pattern of a tag's optional namespace prefix
_PREFIXES = re.compile(r"(?<=[< /])[a-zA-Z][\w.-]{0,40}:(?=[\w.-]+(?:=|[ />]))")


class Record(NamedTuple):
    """One XML element in a session, and the offsets between which it stands."""

    start: int
    end: int  # equal to `start` if the closing tag is missing
    element: Element | None  # None if the record is cut off or damaged


class Fields(dict[str, str]):
    """The text of each child of an element, by its `name_of`. A missing child's text is empty."""

    def __init__(self, element: Element) -> None:
        super().__init__({_plain(child.tag): (child.text or "").strip() for child in element})

    def __missing__(self, name: str) -> str:
        return ""


def records_in(text: str, tag: str) -> Iterator[Record]:
    """Yield each element whose tag matches the pattern `tag`, whatever text stands around it.

    Records do not nest, so a record is cut off if the next one opens before it has closed.
    """
    openings = re.compile(rf"<{tag}(?=[\s>])")
    boundaries = re.compile(rf"<(?P<closes>/)?{tag}(?:\s[^<>]*)?>")
    done = 0
    while opening := openings.search(text, done):
        boundary = boundaries.search(text, opening.end())
        if boundary and boundary["closes"]:
            done = boundary.end()
            yield Record(opening.start(), done, _parse(text[opening.start() : done]))
        else:
            done = opening.end()
            yield Record(opening.start(), opening.start(), None)


def name_of(element: Element) -> str:
    """Return the element's tag in lower case, without its namespace."""
    return _plain(element.tag)


def text_of(element: Element, path: str) -> str:
    """Return the text of the first descendant at an ElementTree path, or "" if there is none."""
    return (element.findtext(path) or "").strip()


def _parse(xml: str) -> Element | None:
    """Parse the XML of one record, and return None if it is damaged.

    Namespace prefixes are declared outside the record, where the parser does not see them. So
    Junos's usual prefix is declared again. If that is not enough, all prefixes are removed.
    """
    with suppress(ParseError):
        return fromstring(f'<_ xmlns:junos="_">{xml}</_>')[0]
    with suppress(ParseError):
        return fromstring(_PREFIXES.sub("", xml))
    return None


@lru_cache(maxsize=1 << 10)
def _plain(tag: str) -> str:
    """Return a tag in lower case, without the `{namespace}` that ElementTree puts before it."""
    return tag.rpartition("}")[2].lower()
