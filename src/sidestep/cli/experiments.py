"""The commands that run experiments: the papers' studies, the lab, and the lab's routing agent."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Exit, Option

import sidestep
from sidestep.cli import options
from sidestep.cli.options import shared_options
from sidestep.cli.output import emit, plan_csv, plan_folder, tell
from sidestep.report.layout import plain
from sidestep.report.study import show_study
from sidestep.report.terminal.lab import show_lab
from sidestep.support.wording import counted


def study(
    name_or_file: Annotated[
        str,
        Argument(metavar="NAME-OR-FILE", help="r-mpls, fbr, grafting, r3, rbpc, or a TOML file."),
    ],
    output: Annotated[
        Path,
        Option("-o", "--output", metavar="DIR", help="Where results go, and a run resumes from."),
    ],
    networks: Annotated[
        Path | None,
        Option(metavar="DIR", help="A folder of networks, in place of the study's own."),
    ] = None,
    cluster: options.Cluster = None,
    max_seconds: Annotated[
        float | None, Option(metavar="S", help="Give up on a cell that takes longer.")
    ] = None,
    max_gigabytes: Annotated[
        float | None, Option(metavar="G", help="Give up on a cell that takes more memory.")
    ] = None,
    plot_format: Annotated[str, Option(metavar="svg|png|pdf", help="How plots are saved.")] = "svg",
    as_json: options.Json = False,
) -> None:
    """Rerun a paper's experiments, or sweep networks, schemes, failure models and seeds."""
    plan_folder(output)
    with sidestep.on_cluster(cluster):
        result = sidestep.run_study(
            name_or_file,
            output,
            networks=networks,
            max_seconds=max_seconds,
            max_gigabytes=max_gigabytes,
            plot_format=plot_format,
        )
    emit(result, show_study(result), as_json=as_json)
    tell(f"Wrote results.csv, summary.md and the plots into {output}")
    if result.failed:
        tell(
            f"{counted(len(result.failed), 'cell')} failed. Running this again retries only those."
        )
        raise Exit(1)


def lab(
    context: Context,
    source: options.TablesSource,
    scheme: options.Scheme = None,
    backend: Annotated[
        str | None, Option(metavar="ovs|linux", help="Default: ovs, or linux for a notified phase.")
    ] = None,
    cuts: Annotated[
        list[str] | None,
        Option("--cut", metavar="LINK", help="Cut it under traffic, and measure. Repeatable."),
    ] = None,
    keep: Annotated[bool, Option("--keep", help="Leave the lab up for ping and tcpdump.")] = False,
    machine: Annotated[
        str | None,
        Option(
            metavar="native|uml|qemu", help="Where Linux MPLS runs. Default: the first that can."
        ),
    ] = None,
    csv: options.Csv = None,
    as_json: options.Json = False,
) -> None:
    """Run the tables on a real forwarding plane, cut links, and compare packets with the model."""
    plan_csv(csv, "lab", "disagreements", "cuts")
    result = sidestep.run_lab(
        source,
        scheme=scheme,
        backend=backend,
        cuts=cuts or (),
        keep=keep,
        machine=machine,
        **shared_options(context),
    )
    emit(result, show_lab(result), as_json=as_json, csv=csv)
    if result.kept and as_json:
        tell(f"The lab is still up. Stop it with {result.kept}/stop")
    if wrong := result.cases - result.agreed:
        tell(f"Real packets disagree with the model in {counted(wrong, 'case')}.")
    if unrestored := [each.link for each in result.cuts if not each.is_restored]:
        tell(f"Traffic that the model delivers was still lost after the cut of {unrestored[0]}.")
    if not result.passes:
        raise Exit(1)


def agent(
    config: Annotated[
        Path, Argument(metavar="FILE", help="This router's .json file of `export --format linux`.")
    ],
    key: Annotated[
        Path | None, Option(metavar="FILE", help="The key that signs notices between agents.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """On a Linux router: swap routes when links fail, and exchange notices with other agents."""
    from sidestep.agent.daemon import serve

    for status in serve(config, key):
        said = f"Routes are in place with {', '.join(status.down) or 'nothing'} down."
        print(json.dumps(asdict(status)) if as_json else plain(said).plain, flush=True)
