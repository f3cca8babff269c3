"""The files and folders that this process has read, which no output may replace."""

import os
from collections.abc import Callable
from pathlib import Path

from sidestep.support.errors import InputError

_read: dict[str, set[Path]] = {}  # by folded path, since many file systems ignore case
_folders: dict[Path, set[Callable[[str], bool]]] = {}  # with tests for the names read there
_written: dict[Path, tuple[int, int, int]] = {}


def note_read(path: Path) -> None:
    """Record a file as an input, so that `check_output` refuses to write over it."""
    real = _real(path)
    _read.setdefault(str(real).casefold(), set()).add(real)


def forget(path: Path) -> None:
    """Allow writing over a file again that was read, but is not one of the user's inputs."""
    real = _real(path)
    _read.get(str(real).casefold(), set()).discard(real)


def note_folder(folder: Path, would_read: Callable[[str], bool]) -> None:
    """Record a folder as an input, so that no output lands where it would be read next time.

    `would_read` takes a file's name, and returns whether reading the folder would pick that file
    up.
    """
    _folders.setdefault(_real(folder), set()).add(would_read)


def note_written(path: Path) -> None:
    """Record that this process wrote the file, so that it may replace the file later."""
    _written[_real(path)] = _file_version(path)


def check_output(path: Path) -> None:
    """Raise an InputError if the path was read as input, or would be the next time.

    A program may replace what it wrote itself, as long as nobody has changed that since.
    """
    real = _real(path)
    if real.exists() and _written.get(real) == _file_version(real):
        return
    if any(_is_same(real, each) for each in _read.get(str(real).casefold(), ())):
        raise InputError(
            f"{path}: this is an input, and writing would destroy it. Choose another place."
        )
    for folder, rules in _folders.items():
        for place in (path, real):
            if any(rule(place.name) for rule in rules) and _is_same(place.parent, folder):
                raise InputError(
                    f"{path}: it would be read as input the next time that its folder is. "
                    f"Choose another place, such as {path.parent / 'results'}."
                )


def _real(path: Path) -> Path:
    """Return the absolute path with all symbolic links resolved."""
    return Path(os.path.realpath(path))  # unlike Path.resolve, it survives a loop of links


def _is_same(one: Path, other: Path) -> bool:
    """Return whether both paths exist and lead to the same file or folder."""
    one = _real(one)
    return one.exists() and other.exists() and one.samefile(other)


def _file_version(path: Path) -> tuple[int, int, int]:
    """Return a file's inode, size and time of change, which differ once someone edits it."""
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns
