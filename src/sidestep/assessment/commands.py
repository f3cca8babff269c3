"""The command that shows a finding again."""

import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike, fspath
from typing import Any

from sidestep.analysis.failures.model import Failure, FailureModel
from sidestep.assessment.harms import Harm

UNNAMED = ("NETWORK",)


def input_words(source: object, reading: Mapping[str, Any]) -> tuple[str, ...]:
    """A source and the keywords of `load_network`, as they are typed after a command."""
    words = [fspath(source)] if isinstance(source, str | PathLike) else [*UNNAMED]
    for keyword, value in reading.items():
        flag = "--" + keyword.replace("_", "-")
        if value is True or (keyword == "directed" and value is False):
            words.append(flag if value else "--undirected")
        elif value:
            values = [value] if isinstance(value, str | PathLike | int | float) else value
            words += [word for each in values for word in (flag, str(each))]
    return tuple(words)


@dataclass(frozen=True)
class Commands:
    model: FailureModel
    source: tuple[str, ...]  # from `input_words`

    def of(self, harm: Harm, failures: Sequence[Failure], tables: Sequence[str]) -> str:
        """`tables` are the options that pick the scheme and its phase."""
        down = [
            word for name in dict.fromkeys(self._names(harm, failures)) for word in ("--down", name)
        ]
        if harm.kind == "microloop":
            words = ["microloops", *self.source, "--drain", *harm.causes, *down[:-2]]
        elif harm.flow:
            ends = "--from", harm.flow[0], "--to", harm.flow[1]
            words = ["trace", *self.source, *tables, *down, *ends]
            words += ["--slowest"] * (harm.kind == "delay")
        else:
            words = ["load", *self.source, *tables, *down, "-k", "0"]
            words += ["--beside-loops"] * harm.is_beside_loops
        return shlex.join(["sidestep", *words])

    def _names(self, harm: Harm, failures: Sequence[Failure]) -> Iterator[str]:
        """Each by its own name, unless `--down` would take that for something else."""
        model, network = self.model, self.model.network
        yield from network.names_of_links(model.down)
        for failure in failures:
            if failure.kind == "members":
                lost = sum(it.kind == "members" and it.links == failure.links for it in failures)
                link = failure.capacity_lost[0]
                is_down = failure.links and lost > model.spares[link]
                yield from (
                    [network.links[link].name] if is_down else [str(failure)] * (not harm.flow)
                )
            elif failure.links and {*network.link_indices(failure.name)} == {*failure.links}:
                yield failure.name
            else:
                yield from network.names_of_links(failure.links)
