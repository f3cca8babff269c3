"""Split a saved terminal session at its prompts."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from sidestep.formats.lsdb.terminal_log import PROMPTS, as_displayed
from sidestep.formats.text.files import Text

_SHOW = re.compile(r"sh(?<![a-z]sh)(?:ow?)?[ \t]")  # far faster to find than a prompt
_PROMPTS = [re.compile(each, re.IGNORECASE) for each in PROMPTS]
_LONGEST_LINE = 400


class Answer(NamedTuple):
    """One command's output, or all of a file that shows no prompt."""

    path: Path
    line: int  # on which `text` begins
    prompt: str
    command: str
    text: str  # the line of the prompt, and all up to the next

    def place(self, offset: int = 0) -> str:
        line = self.line + self.text.count("\n", 0, offset + 1)
        return f"{self.path}:{line}"


def answers_in(text: Text) -> Iterator[Answer]:
    """Each line of a table follows a line feed, even the first of the file."""
    content = f"\n{as_displayed(text.content)}\n"
    start, line, prompt, command = 0, 0, "", ""
    for found in _SHOW.finditer(content):
        begin = content.rfind("\n", max(0, found.start() - _LONGEST_LINE), found.start()) + 1
        words = " ".join(content[begin : begin + _LONGEST_LINE].partition("\n")[0].split())
        asked = next(filter(None, (each.match(words) for each in _PROMPTS)), None)
        if asked and begin > start:
            yield Answer(text.path, line, prompt, command, content[start:begin])
            line += content.count("\n", start, begin)
            start, prompt, command = begin, asked["prompt"], asked["command"]
    yield Answer(text.path, line, prompt, command, content[start:])


def pieces(text: str, heads: re.Pattern[str]) -> Iterator[tuple[re.Match[str], str]]:
    """Each match of `heads`, with the text from there to the next."""
    found = list(heads.finditer(text))
    ends = [each.start() for each in found[1:]] + [len(text)]
    return ((head, text[head.end() : end]) for head, end in zip(found, ends, strict=False))


def word_after(key: str, text: str) -> str:
    """The first word after `key` on its line, or else nothing."""
    words = text.partition(key)[2].partition("\n")[0].split(None, 1)
    return words[0] if words else ""
