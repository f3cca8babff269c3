"""R3's program (7), written out in full, with a failed link taking both its directions."""

from scipy.optimize import linprog


def program_7(network, failures):
    arcs = [
        (*ends, size)
        for each in network.links
        for ends, size in zip([(each.a, each.b), (each.b, each.a)], each.capacities, strict=True)
    ]
    demands = [
        (*ends, volume)
        for ends, volume in zip(network.flows.pairs(), network.flows.volumes, strict=True)
    ]
    commodities = [("real", i, each) for i, each in enumerate(demands)] + [
        ("virtual", i, each) for i, each in enumerate(arcs)
    ]
    equal, at_most = [], []
    for kind, number, (source, target, volume) in commodities:
        for router in range(len(network.routers)):
            row = {
                (kind, number, e): (tail == router) - (head == router)
                for e, (tail, head, _) in enumerate(arcs)
            }
            equal.append((row, volume * ((router == source) - (router == target))))
    for e, (_, _, capacity) in enumerate(arcs):
        links = range(len(network.links))
        load = {("real", number, e): 1 for number in range(len(demands))}
        at_most.append(
            (
                load
                | {("pi", e, f): 1 for f in links}
                | {("lambda", e): failures, "utilisation": -capacity},
                0,
            )
        )
        for f in links:
            both = {("virtual", 2 * f, e): 1, ("virtual", 2 * f + 1, e): 1}
            at_most.append((both | {("pi", e, f): -1, ("lambda", e): -1}, 0))

    names = list({name: None for row, _ in equal + at_most for name in row})

    def matrix(rows):
        return [[row.get(name, 0) for name in names] for row, _ in rows], [side for _, side in rows]

    return linprog([name == "utilisation" for name in names], *matrix(at_most), *matrix(equal)).fun
