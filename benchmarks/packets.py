"""Real packets on Abilene: the sweeps, the outage of a cut, and the R3 paper's experiment."""

from collections.abc import Iterator

from harness import Baseline, Figure, Inputs, benchmark, sidestep

_ABILENE = "topohub:topozoo/Abilene"
_CUTS = [
    word
    for link in ("Houston--Kansas City", "Chicago--Indianapolis", "Sunnyvale--Denver")
    for word in ("--cut", link)
]


@benchmark
def lab(inputs: Inputs) -> Iterator[Figure]:
    sidestep("plan", _ABILENE, "--scheme", "rsvp-frr", "-o", base := inputs.scratch / "frr.plan")
    for backend, source, scheme in (
        *(("ovs", _ABILENE, each) for each in ("fbr", "guided", "dag-frr", "rsvp-frr")),
        *((backend, _ABILENE, "balanced") for backend in ("ovs", "linux")),
        ("linux", _ABILENE, "rmpls-link"),
        ("linux", base, "rmpls-link"),
        ("linux", _ABILENE, "ti-lfa"),
    ):
        run = sidestep("lab", source, "--scheme", scheme, "--backend", backend, "-k", 2, "--json")
        found, on_top = run.json, " on top of `rsvp-frr`" * (source == base)
        remark = (
            f"{found['agreed']:,} of {found['cases']:,} cases agree; "
            f"deepest stack {found['max_stack']}"
        )
        work = f"`lab` for `{scheme}`{on_top}, {backend} ({found['machine']}), Abilene, k<=2"
        is_wanting = found["agreed"] < found["cases"]
        yield Figure(work, run.seconds, 180, remark=remark, is_wanting=is_wanting)


@benchmark
def cuts(_: Inputs) -> Iterator[Figure]:
    for backend, scheme, target in (
        ("ovs", "guided", 0.05),
        ("ovs", "rmpls-link:base=ldp", 0.05),
        ("linux", "rmpls-link", 0.05),
        ("linux", "r3:failures=2", 0.05),
        ("linux", "reconverge", None),
    ):
        found = sidestep(
            "lab", _ABILENE, "--scheme", scheme, "--backend", backend, *_CUTS, "--json"
        ).json
        stages = found["cuts"]
        outages = ", ".join(f"{each['outage_ms']:g}" for each in stages if each["outage_ms"])
        busiest = max(
            load["measured"] / load["capacity"] for each in stages for load in each["loads"]
        )
        steady, connections = (
            sum(each[key] for each in stages) for key in ("tcp_on_one_path", "tcp_connections")
        )
        remark = (
            f"{outages} ms; utilisation up to {busiest:.1%}; "
            f"load error up to {max(each['load_error'] for each in stages):.1%}; "
            f"{steady} of {connections} TCP connections on one path"
        )
        work = f"median outage of three cuts, `{scheme}`, {backend} ({found['machine']}), Abilene"
        seconds, usual = found["median_outage_ms"] / 1000, Baseline("50 ms", 0.05)
        yield Figure(work, seconds, target, remark=remark, baseline=usual)
