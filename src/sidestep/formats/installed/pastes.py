"""Read the files of a folder one at a time, and keep only what they say."""

import re
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from sidestep.formats.installed import adjacencies
from sidestep.formats.installed.names import is_logical_system
from sidestep.formats.installed.output import Output
from sidestep.formats.installed.sessions import Answer, answers_in
from sidestep.formats.installed.vendors import eos, frr, iosxr, junos
from sidestep.formats.lsdb.read import is_dump
from sidestep.formats.text.files import Text
from sidestep.support.errors import InputError

VENDORS = (frr, junos, iosxr, eos)

_MARKS = [re.compile(mark) for vendor in VENDORS for mark in vendor.MARKS]
_OTHER_INSTANCE = re.compile(r"\b(?:vrf|vpn|logical-system) (?!(?:default|all)\b)")
_ASKS_FOR_TABLE = re.compile(r"\b(?:mpls|route?|tunnel)\b")
_ASKS_FOR_ADJACENCIES = re.compile(r"\b(?:adj|nei)")
# An LSP's ID with the numbers of its version, or those of an LSA.
_VERSIONS = re.compile(
    r"-[0-9a-f]{2}(?<=(\S{2}\.[0-9a-f]{2})-..)"
    r"[ \t*]+(?:Sequence: )?(\w+),?[ \t]+(?:Checksum: )?(\w+)(?:[ \t]+(0x\w+))?"
)
_OSPF_VERSIONS = re.compile(r"0x[0-9a-fA-F]{4,8}\b")


def has_tables(content: str) -> bool:
    return any(mark.search(content) for mark in _MARKS)


@dataclass
class Pastes:
    outputs: list[tuple[Path, str, Output]] = field(default_factory=list)  # with file and prompt
    dumps: list[Text] = field(default_factory=list)  # with all but the databases blanked out
    ignored: list[Path] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)  # that make the tables unusable
    _seen: dict[Hashable, bool] = field(default_factory=dict)  # whether it was a database

    def add(self, text: Text, name: str) -> None:
        outputs: dict[str, Output] = {}
        databases: list[Answer] = []
        for answer in answers_in(text):
            output = outputs.setdefault(answer.prompt, Output([name]))
            self._read_tables(answer, output)
            if not _ASKS_FOR_TABLE.search(answer.command):
                key = _fingerprint(answer)
                if key not in self._seen:  # each router of an area prints the same database
                    self._seen[key] = is_dump(replace(text, content=answer.text))
                    databases += [answer] * self._seen[key]
                output.has_database |= self._seen[key] and "host" not in answer.command
        given = [(text.path, prompt, it) for prompt, it in outputs.items() if it != Output([name])]
        self.outputs += given
        if databases:
            self.dumps.append(replace(text, content="".join(_in_place(databases))[1:]))
        elif not given:
            self.ignored.append(text.path)

    def _read_tables(self, answer: Answer, output: Output) -> None:
        command = answer.command
        if _OTHER_INSTANCE.search(command) or is_logical_system(answer.prompt):
            output.notes.append(f"Left out {answer.place()}, which is of a VRF or logical system.")
            return
        try:
            if not command or _ASKS_FOR_ADJACENCIES.search(command):
                adjacencies.read(answer, output)
            for vendor in VENDORS if " da" not in command else ():
                vendor.read(answer, output)
        except InputError as error:
            self.problems.append(str(error))


def _fingerprint(answer: Answer) -> Hashable:
    """The same for two copies of a database, although their ages differ."""
    versions = _VERSIONS.findall(answer.text) or _OSPF_VERSIONS.findall(answer.text)
    if versions and (answer.command or has_tables(answer.text)):
        return answer.command, hash(frozenset(versions))
    return hash(frozenset(answer.text.replace("*", " ").split()[1:]))


def _in_place(answers: Iterable[Answer]) -> Iterator[str]:
    """Their texts, with blank lines for all between them."""
    line = 0
    for answer in answers:
        yield "\n" * (answer.line - line) + answer.text
        line = answer.line + answer.text.count("\n")
