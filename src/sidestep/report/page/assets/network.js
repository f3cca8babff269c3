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

/** Return whether a path is left between two routers. No path passes through an exit. */
function isConnected(network, source, target, down) {
  const neighbours = neighboursOf(network, down),
    reached = new Set([source]);
  for (const router of reached) {
    if (router === source || !network.exits.includes(router))
      neighbours[router].forEach((next) => reached.add(next));
  }
  return reached.has(target);
}

/** Return what is left of each bundle that lacks members: the `failed` ones, or those always down. */
function degradedBundles({ members }, failed) {
  const bundles = new Map();
  const lacking = members.filter((member, index) => member.isAlwaysDown || failed.has(index));
  for (const { link, share, spares } of lacking) {
    const { lost = 0, left = 1 } = bundles.get(link) ?? {};
    bundles.set(link, { lost: lost + 1, left: left - share, isDown: lost + 1 > spares });
  }
  return bundles;
}

/** Return the names of the things that can fail, by their kind. */
function namesByKind({ links, routers, riskGroups, members }) {
  return {
    link: links.map((each) => each.name),
    router: routers,
    srlg: riskGroups.map((each) => each.name),
    member: members.map((each) => each.name),
  };
}
