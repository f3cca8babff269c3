from sidestep.cli import options
from sidestep.cli.output import emit
from sidestep.report.terminal import show_summary


def run(
    source: options.NetworkSource,
    demands: options.Demands = None,
    srlgs: options.Srlgs = None,
    flows: options.FlowsFile = None,
    merge_parallel: options.MergeParallel = False,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Show a network's size, and all that was assumed in reading it."""
    from sidestep.dataplane.plan import network_of
    from sidestep.network.summary import info

    opened = options.open_source(source, flows, demands, srlgs, merge_parallel, seed)
    summary = info(network_of(opened))
    emit(summary, show_summary(summary), as_json=as_json)
