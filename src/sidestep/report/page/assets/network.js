// Questions about the network, as topology.py wrote it.

/** Arc 2i runs along link i, and arc 2i + 1 against it. */
function headOf(network, arc) {
  return network.links[arc >> 1].ends[1 - (arc & 1)];
}

function neighboursOf({ routers, links }, down = new Set()) {
  const neighbours = routers.map(() => []);
  for (const [
    link,
    {
      ends: [a, b],
    },
  ] of links.entries()) {
    if (down.has(link)) continue;
    neighbours[a].push(b);
    neighbours[b].push(a);
  }
  return neighbours;
}

function isConnected(network, source, target, down) {
  const neighbours = neighboursOf(network, down),
    reached = new Set([source]);
  for (const router of reached) neighbours[router].forEach((next) => reached.add(next));
  return reached.has(target);
}

/** The things that can fail. */
function namesByKind({ links, routers, riskGroups }) {
  return {
    link: links.map((each) => each.name),
    router: routers,
    srlg: riskGroups.map((each) => each.name),
  };
}
