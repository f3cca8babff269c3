"""The five papers' studies, each from nothing. Their results stay, for `papers_page.py`."""

import shutil
from collections.abc import Iterator

from harness import STUDIES, Figure, Inputs, benchmark, sidestep


@benchmark
def studies(inputs: Inputs) -> Iterator[Figure]:
    for name in ("r-mpls", "fbr", "grafting", "rbpc", "r3"):
        networks = inputs.r3() if name == "r3" else inputs.zoo()
        shutil.rmtree(STUDIES / name, ignore_errors=True)
        run = sidestep("study", name, "--networks", networks, "-o", STUDIES / name, "--json")
        seconds, gigabytes = (15 * 60, 4) if name == "r-mpls" else (30 * 60, None)
        remark = f"{run.json['cells']:,} cells"
        yield Figure(f"`study {name}`", run.seconds, seconds, run.gigabytes, gigabytes, remark)
