"""Run the benchmarks, and print the table that docs/performance.md holds."""

import argparse
import tempfile
from importlib import import_module
from pathlib import Path

from harness import BENCHMARKS, Inputs, MissingInputError, sidestep

for module in (
    "verifier",
    "scaling",
    "planning",
    "segments",
    "congestion",
    "reading",
    "availability",
    "pages",
    "packets",
    "studies",
):
    import_module(module)  # which lists its benchmarks


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--zoo", type=Path, help="a folder of Topology Zoo GML files")
    parser.add_argument("--r3", type=Path, help="a folder of the networks that R3 is timed on")
    parser.add_argument("only", nargs="*", metavar="NAME", help=f"of: {', '.join(BENCHMARKS)}")
    arguments = parser.parse_args()
    if unknown := set(arguments.only) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {min(unknown)!r}")

    sidestep("compare", "topohub:topozoo/Abilene", "-k", 2)  # fills the kernel cache
    print("| work | measured | target | against a baseline | remarks |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.only or BENCHMARKS:
            try:
                for figure in BENCHMARKS[name](Inputs(arguments.zoo, arguments.r3, Path(scratch))):
                    print(figure, flush=True)
            except MissingInputError as reason:
                print(f"| {name} | skipped | | | {reason} |")


if __name__ == "__main__":
    main()
