"""Reading large files."""

from collections.abc import Iterator

from harness import Figure, Inputs, benchmark, sidestep

_ROUTERS = 1001


@benchmark
def reading(inputs: Inputs) -> Iterator[Figure]:
    links, demands = inputs.scratch / "ring.csv", inputs.scratch / "traffic.csv"
    ring = (f"r{router},r{(router + 1) % _ROUTERS}\n" for router in range(_ROUTERS))
    links.write_text("a,b\n" + "".join(ring))
    for rows in (250_000, 500_000, 1_000_000):
        with demands.open("w") as file:
            file.write("source,target,volume\n")
            for row in range(rows):
                source, ahead = divmod(row, _ROUTERS - 1)
                file.write(f"r{source},r{(source + 1 + ahead) % _ROUTERS},{row % 977 + 0.25}\n")
        run = sidestep("info", links, "--demands", demands, "--json")
        work = f"`info` with a demand file of {rows:,} rows"
        yield Figure(work, run.seconds, 10, run.gigabytes, 1, f"{run.json['flows']:,} flows")
