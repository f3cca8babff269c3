"""A study's folder: a file for each finished cell, and `study.json` for the whole."""

import hashlib
import json
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from sidestep.formats.text import inputs
from sidestep.formats.text.files import File, read_text, write_atomically
from sidestep.network.model import Network
from sidestep.schemes.plugins import plugin_version, plugins
from sidestep.schemes.registry import SCHEMES
from sidestep.study.cells import Cell, Measurement
from sidestep.study.results import Study
from sidestep.support.arguments import checked
from sidestep.support.errors import InputError
from sidestep.support.installation import LIBRARIES, code_version
from sidestep.support.options import split_spec

FORMAT = "sidestep-study"
VERSION = 1
STUDY_FILE = "study.json"


def scheme_version(cell: Cell) -> str | None:
    """Return the package and version that provide the cell's scheme, or None if it is built in."""
    name = split_spec(cell.arguments.get("scheme", ""))[0]
    return plugin_version(name) if name in plugins() and name not in SCHEMES else None


def versions() -> dict[str, str]:
    """Return the versions of Sidestep and of the libraries that results can depend on."""
    return {"sidestep": code_version()} | {name: version(name) for name in LIBRARIES}


class CellStore:
    """The measurements of finished cells, as one file each, for a later run to reuse.

    A file is named by a digest of the cell's inputs and of the code's version. After a change to
    either, the old file is not found, and the cell is measured again.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder / "cells"
        self._versions = versions()
        self._digest_of = cache(_digest)  # many cells share one Network object: digest it once
        # Writing this file also shows, before any long work, that the folder can be written to.
        write_atomically({self._folder / ".gitignore": b"*\n"})

    def key(self, cell: Cell) -> str:
        """Return a digest of everything that the cell's measurement can depend on."""
        arguments = {
            name: self._digest_of(value) if isinstance(value, Network) else value
            for name, value in cell.arguments.items()
        }
        measure = cell.measure.__module__, cell.measure.__qualname__
        return _digest([self._versions, scheme_version(cell), measure, arguments])

    def get(self, key: str) -> Measurement | None:
        """Return the stored measurement, or None if its file is missing or damaged."""
        try:
            return msgspec.convert(json.loads(self._path(key).read_bytes()), Measurement)
        except (OSError, ValueError, msgspec.ValidationError):
            return None

    def put(self, key: str, measurement: Measurement) -> None:
        write_atomically({self._path(key): _as_json(measurement)})

    def _path(self, key: str) -> Path:
        return self._folder / f"{key}.json"


@dataclass
class _FormatHeader:
    """The two fields of study.json that say which format and version the rest of it has."""

    format: str
    version: int


def study_bytes(study: Study) -> bytes:
    """Return the content of study.json for a study."""
    return _as_json({"format": FORMAT, "version": VERSION, "study": study})


@checked
def load_study(folder: File) -> Study:
    """Open the results of a study.

    Parameters
    ----------
    folder
        Where `run_study` wrote them.

    Returns
    -------
    Study

    Raises
    ------
    InputError
        If the folder has no study, or one of a newer release.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("ring.toml").write_text(
    ...     'networks = ["topohub:topozoo/Abilene"]\\nschemes = ["ldp"]'
    ... )
    >>> study = sidestep.run_study("ring.toml", "results")
    >>> sidestep.load_study("results").tables() == study.tables()
    True
    """
    path = Path(folder) / STUDY_FILE if Path(folder).is_dir() else Path(folder)
    text = read_text(path).content
    inputs.forget(path)  # so that running the study again may overwrite this file
    try:
        content = json.loads(text)
        stamp = msgspec.convert(content, _FormatHeader)
        if stamp == _FormatHeader(FORMAT, VERSION):
            return msgspec.convert(content["study"], Study)
    except (ValueError, KeyError, RecursionError, msgspec.ValidationError) as error:
        raise InputError(
            f"{path}: this is no study, or it is damaged ({error}). Run the study again; its "
            "finished cells are kept."
        ) from None
    raise InputError(
        f"{path}: this is version {stamp.version} of the format {stamp.format!r}, and this "
        f"Sidestep reads version {VERSION} of {FORMAT!r}. Upgrade Sidestep."
    )


def _as_json(value: object) -> bytes:
    return json.dumps(msgspec.to_builtins(value)).encode()


def _digest(value: object) -> str:
    """Return a hash of a value's content, NumPy arrays included, that is the same in every run."""

    def plain(array: Any) -> object:
        if not isinstance(array, np.ndarray):
            return array.item()
        return array.shape, array.dtype.str, hashlib.sha256(array.tobytes()).hexdigest()

    builtins = msgspec.to_builtins(value, enc_hook=plain, order="deterministic")
    return hashlib.sha256(json.dumps(builtins).encode()).hexdigest()[:32]
