"""The errors that users see. Each says where, what is wrong and what to do."""

import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path

_MOST_CHOICES_LISTED = 12


class SidestepError(Exception):
    """Base of every error that is the input's fault rather than a bug."""


class InputError(SidestepError, ValueError):
    """A file, name or option that cannot be used."""


class TooMuchWorkError(SidestepError):
    """Work that was estimated to be out of reach, and therefore not started."""


class SetupError(SidestepError):
    """A program or a privilege that this machine lacks, or a lab that could not be built."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place`, such as a file and line, in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def described(error: Exception) -> str:
    """Describe an unexpected exception in one line, naming the user's code if that was involved."""
    frames = traceback.extract_tb(error.__traceback__)
    ours = str(Path(__file__).parents[1])
    foreign = (it for it in frames[::-1] if not it.filename.startswith((ours, sys.prefix, "<")))
    place = next(foreign, frames[-1])
    where = f"in {place.name}, {Path(place.filename).name}:{place.lineno}"
    return f"{type(error).__name__}: {error} ({where})"


def too_many(most: int, things: str) -> InputError:
    """Return the error for an input that has more than `most` of these things."""
    return InputError(f"it has more than {most:,} {things}, which is the limit. Use a part of it.")


def unknown(kind: str, name: str, choices: Iterable[str]) -> InputError:
    """Return the error for a name that is not among `choices`, suggesting the nearest."""
    return InputError(f"unknown {kind} {name!r}. {suggest(name, choices)}")


def suggest(name: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the choices nearest to `name`, or else the first few."""
    choices = list(choices)
    if not choices:
        return "There is none to choose from."
    by_folded = {choice.casefold(): choice for choice in choices}
    folded = name.casefold()
    near = get_close_matches(folded, by_folded, n=3)
    near += [choice for choice in by_folded if folded and folded in choice and choice not in near]
    if near:
        return f"Did you mean {' or '.join(repr(by_folded[choice]) for choice in near[:3])}?"
    more = len(choices) - _MOST_CHOICES_LISTED
    listed = ", ".join(choices[:_MOST_CHOICES_LISTED])
    return f"Choose from: {listed}{f' and {more} more' if more > 0 else ''}."
