"""Other programs and privileges, and how to tell the user that one is missing."""

import os
import re
import shutil
from collections.abc import Mapping
from pathlib import Path

from sidestep.support.errors import SetupError


def system_path() -> str:
    """The search path, with the folders that only root usually has on it."""
    return os.environ.get("PATH", os.defpath) + ":/usr/sbin:/sbin"


def has_program(name: str) -> bool:
    return shutil.which(name, path=system_path()) is not None


def require_programs(who: str, package_of: Mapping[str, str]) -> None:
    """One message for all that are missing, with their Debian packages."""
    if missing := [program for program in package_of if not has_program(program)]:
        packages = " ".join(dict.fromkeys(package_of[program] for program in missing))
        raise SetupError(
            f"{who} needs {', '.join(missing)}. On Debian: sudo apt-get install {packages}"
        )


def has_capability(number: int) -> bool:
    """See capabilities(7)."""
    found = re.search(r"^CapEff:\s*(\w+)", Path("/proc/self/status").read_text(), re.MULTILINE)
    return bool(found and int(found[1], 16) >> number & 1)
