// What the reader has picked. It goes into the address by name, so that a view can be shared.

class ViewSelection {
  /** `unknown` lists what the address names and this page lacks. */
  constructor(network, address) {
    const given = new URLSearchParams(address.replace(/^#/, ""));
    this.network = network;
    this.unknown = [];
    const indices = (key, names) =>
      given.getAll(key).flatMap((name) => {
        if (!names.includes(name)) this.unknown.push(`${key} “${name}”`);
        return names.includes(name) ? [names.indexOf(name)] : [];
      });
    const choice = (key, names) => names[indices(key, names)[0]];

    this.scheme =
      network.schemes[
        indices(
          "scheme",
          network.schemes.map((each) => each.spec),
        )[0] ?? 0
      ];
    this.wantedPhase = choice("phase", ["local", "notified"]);
    this.source = indices("from", network.routers)[0] ?? network.sampleFlow[0];
    this.target = indices("to", network.routers)[0] ?? network.sampleFlow[1];
    this.colour =
      choice("colour", ["utilisation", "loss"]) ?? (this.scheme.load ? "utilisation" : "loss");
    this.view = choice("view", Object.keys(network.views)) ?? Object.keys(network.views)[0];
    this.failed = {};
    for (const [kind, names] of Object.entries(namesByKind(network))) {
      this.failed[kind] = new Set(indices(kind, names));
    }
  }

  get phase() {
    const { phases, phase } = this.scheme;
    return [this.wantedPhase, phase, "local"].find((each) => each in phases);
  }

  get down() {
    const { links, riskGroups, down } = this.network,
      { link, router, srlg, member } = this.failed;
    const atRouters = [...links.keys()].filter((each) =>
      links[each].ends.some((end) => router.has(end)),
    );
    return new Set([
      ...down,
      ...link,
      ...atRouters,
      ...[...srlg].flatMap((group) => riskGroups[group].links),
      ...[...degradedBundles(this.network, member)].flatMap(([at, { isDown }]) => (isDown ? [at] : [])),
    ]);
  }

  get address() {
    const { routers } = this.network;
    const pairs = [
      ["scheme", this.scheme.spec],
      ["from", routers[this.source]],
      ["to", routers[this.target]],
    ];
    if (this.wantedPhase) pairs.push(["phase", this.wantedPhase]);
    for (const [kind, names] of Object.entries(namesByKind(this.network))) {
      pairs.push(...[...this.failed[kind]].map((index) => [kind, names[index]]));
    }
    return `#${new URLSearchParams([...pairs, ["colour", this.colour], ["view", this.view]])}`;
  }

  toggle(kind, index) {
    if (!this.failed[kind].delete(index)) this.failed[kind].add(index);
  }

  restoreAll() {
    Object.values(this.failed).forEach((indices) => indices.clear());
  }

  /** Select the flow and the failures of a witness or a finding. */
  load({ flow, failures }) {
    this.restoreAll();
    [this.source, this.target] = flow;
    this.wantedPhase = undefined;
    const names = namesByKind(this.network);
    for (const [kind, name] of failures) this.failed[kind].add(names[kind].indexOf(name));
  }
}
