"""Compiling the guided scheme, and bounding availability."""

from collections.abc import Iterator

from harness import Figure, Inputs, benchmark, sidestep


@benchmark
def guided(inputs: Inputs) -> Iterator[Figure]:
    for network, demands, seconds, gigabytes in (
        ("Geant2012", "all-pairs", 10, None),
        ("Cogentco", "one-per-router", 60, 2),
        ("Cogentco", "all-pairs", 60, 2),
    ):
        run = sidestep(
            "plan", inputs.zoo(network), "--scheme", "guided", "--demands", demands, "--json"
        )
        rules, sets = run.json["rules"]["total"], run.json["failure_sets"]
        remark = f"{rules:,} rules, from {sets:,} failure sets"
        work = f"plan `guided`, {network}, `{demands}`"
        yield Figure(work, run.seconds, seconds, run.gigabytes, gigabytes, remark)


@benchmark
def availability(inputs: Inputs) -> Iterator[Figure]:
    local = [(scheme, "1e-7") for scheme in ("ldp", "ti-lfa", "rmpls-link", "guided")]
    for scheme, precision in [*local, ("reconverge", "1e-6"), ("reconverge", "1e-7")]:
        options = "--scheme", scheme, "--probability", 0.001, "--json"
        sidestep("availability", "topohub:topozoo/Abilene", *options)  # fills the kernel cache
        run = sidestep("availability", inputs.zoo("Geant2012"), "--precision", precision, *options)
        bounds = [
            each[key] for each in run.json["by_flow"] for key in ("availability", "best_possible")
        ]
        widest = max(each["upper"] - each["lower"] for each in bounds)
        remark = f"phase {run.json['phase']}; bounds at most {widest:.1e} apart"
        work = f"`availability` for `{scheme}`, Geant2012, p=0.001, to {precision}"
        yield Figure(work, run.seconds, 30, run.gigabytes, remark=remark)
