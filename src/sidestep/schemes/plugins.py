"""The schemes that other packages add, through the entry points `sidestep.schemes`."""

import inspect
import sys
from collections.abc import Callable
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from sidestep.support.errors import SetupError
from sidestep.support.options import describe_options
from sidestep.support.version import digest_of_source

GROUP = "sidestep.schemes"


@cache
def plugins() -> dict[str, EntryPoint]:
    """They are loaded only when asked for, since they import Sidestep in turn."""
    return {each.name: each for each in sorted(entry_points(group=GROUP), key=lambda it: it.name)}


def load_plugin(name: str) -> Callable[..., Any]:
    try:
        build: Callable[..., Any] = plugins()[name].load()
        inspect.signature(build).bind(None)  # it takes a network, and its options have defaults
        describe_options(build)
    except Exception as error:
        raise SetupError(
            f"the scheme {name!r} of {_package(name)} cannot be loaded: {type(error).__name__}: "
            f"{error}. Mend or uninstall that package."
        ) from error
    return build


@cache
def plugin_version(name: str) -> str:
    """With a digest of its source, so that a study notices an edit."""
    load_plugin(name)
    top = sys.modules[plugins()[name].module.partition(".")[0]]
    files = [path for folder in getattr(top, "__path__", ()) for path in Path(folder).rglob("*.py")]
    return f"{_package(name)}+{digest_of_source(files or [Path(inspect.getfile(top))])}"


def _package(name: str) -> str:
    package = plugins()[name].dist
    return f"{package.name} {package.version}" if package else plugins()[name].module
