"""Compile fast-reroute protection for IP/MPLS networks, and prove what survives which failures.

    network = sidestep.load_network("topohub:topozoo/Abilene")
    result = sidestep.verify(sidestep.plan(network, "rmpls-link"), k=2)

The API is imported on first use, so the command line starts without NumPy and Numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sidestep.api import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        is_private = name.startswith("_") and name != "__all__"
        if is_private or name not in [*import_module("sidestep.api").__all__, "__all__"]:
            raise AttributeError(f"module 'sidestep' has no attribute {name!r}")
        return getattr(import_module("sidestep.api"), name)

    def __dir__() -> list[str]:
        return list(import_module("sidestep.api").__all__)
