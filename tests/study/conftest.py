import os
import shutil
import tomllib

import pytest

from helpers import EXAMPLES

# Schemes that misbehave on request.
_UNRULY = """
import os, time
from typing import Annotated
import sidestep

def unruly(network, *, does: Annotated[str, "What."] = "", log: Annotated[str, "Where."] = ""):
    print("chatter on stdout")
    if log:
        with open(log, "a") as file:
            print(network.name, os.getpid(), os.getppid(), file=file)
        # The fourth call and all later ones wait for the test to let them go on.
        while len(open(log).readlines()) > 3 and not os.path.exists(log + ".go"):
            time.sleep(0.05)
    if does == "hoard":
        hoard = b"x" * 900_000_000
    if does in ("sleep", "hoard"):
        time.sleep(100)
    if does == "crash":
        os._exit(7)
    if does == "raise":
        raise KeyError("key")
    return None if does == "none" else sidestep.plan(network, "lfa")
"""


def _install(folder, name, entry_points):
    (details := folder / f"{name}-1.0.dist-info").mkdir()
    (details / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
    lines = [f"{key} = {value}" for key, value in entry_points.items()]
    (details / "entry_points.txt").write_text("\n".join(["[sidestep.schemes]", *lines]))


@pytest.fixture
def plugins(tmp_path, monkeypatch):
    """The example package and an unruly one, installed for the processes that a test starts."""
    (folder := tmp_path / "site").mkdir()
    shutil.copy(EXAMPLES / "downhill/downhill.py", folder)
    project = tomllib.loads((EXAMPLES / "downhill/pyproject.toml").read_text())["project"]
    _install(folder, "downhill", project["entry-points"]["sidestep.schemes"])
    (folder / "unruly.py").write_text(_UNRULY)
    _install(folder, "unruly", {"unruly": "unruly:unruly", "ldp": "gone:ldp", "lost": "gone:lost"})
    monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
    return folder


@pytest.fixture
def gated_study(tmp_path, plugins):
    """A study of eight cells that stalls after three, and the log of the cells that start."""
    (tmp_path / "rings").mkdir()
    for size in range(3, 11):
        links = "".join(f"r{at},r{(at + 1) % size}\n" for at in range(size))
        (tmp_path / "rings" / f"ring{size}.csv").write_text(f"a,b\n{links}")
    (log := tmp_path / "log").touch()
    (path := tmp_path / "gated.toml").write_text(
        f"networks = 'rings/*'\nschemes = 'unruly:log={log}'"
    )
    return path, log
