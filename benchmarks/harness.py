"""Time whole processes, and keep the list of benchmarks."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any


class MissingInputError(Exception):
    pass


@dataclass(frozen=True)
class Run:
    seconds: float
    gigabytes: float
    output: str

    @property
    def json(self) -> Any:
        return json.loads(self.output)


@dataclass(frozen=True)
class Figure:
    work: str
    seconds: float
    target_seconds: float | None
    gigabytes: float | None = None
    target_gigabytes: float | None = None
    remark: str = ""

    @property
    def is_met(self) -> bool:
        fits = (self.gigabytes or 0) <= (self.target_gigabytes or float("inf"))
        return fits and self.seconds <= (self.target_seconds or float("inf"))

    def __str__(self) -> str:
        measured = f"{self.seconds:.3g} s" + (
            f", {self.gigabytes:.2f} GB" if self.gigabytes else ""
        )
        target = f"{self.target_seconds:g} s" if self.target_seconds else "none"
        target += f", {self.target_gigabytes:g} GB" if self.target_gigabytes else ""
        verdict = "" if self.is_met else " MISSED"
        return f"| {self.work} | {measured}{verdict} | {target} | {self.remark} |"


@dataclass(frozen=True)
class Inputs:
    zoo_folder: Path | None
    r3_folder: Path | None
    scratch: Path

    def r3(self, name: str) -> Path:
        if not self.r3_folder:
            raise MissingInputError(f"{name} needs the networks for R3: make bench R3=FOLDER")
        return self.r3_folder / name

    def zoo(self, name: str) -> Path:
        if not self.zoo_folder:
            raise MissingInputError(
                f"{name} needs the Topology Zoo's GML files: make bench ZOO=FOLDER"
            )
        return self.zoo_folder / f"{name}.gml"


Benchmark = Callable[[Inputs], Iterator[Figure]]
BENCHMARKS: dict[str, Benchmark] = {}


def benchmark(function: Benchmark) -> Benchmark:
    BENCHMARKS[function.__name__] = function
    return function


def sidestep(*arguments: object, **environment: str) -> Run:
    """Run the command, and measure its wall time and peak memory."""
    command = [sys.executable, "-m", "sidestep", *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        start = time.perf_counter()
        process = subprocess.Popen(
            command, stdout=output, stderr=errors, env=os.environ | environment
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - start, os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        if process.returncode:
            raise RuntimeError(f"{' '.join(command)} failed: {errors.read()}")
        return Run(seconds, usage.ru_maxrss * 1024 / 1e9, output.read())


def in_own_process(function: Callable[..., Any], *arguments: object) -> Any:
    """Keep this process small: a child's peak memory starts at its parent's."""
    from concurrent.futures import ProcessPoolExecutor

    with ProcessPoolExecutor(1) as pool:
        return pool.submit(function, *arguments).result()
