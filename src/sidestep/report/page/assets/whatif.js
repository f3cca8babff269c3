// The what-if section: its controls change the selection, and all else is redrawn from that.

class WhatIf {
  #painted = "";
  #asked = 0;

  constructor(network) {
    this.network = network;
    this.names = namesByKind(network);
    this.map = new NetworkMap(byId("map"), network, (kind, index) => this.#toggle(kind, index));
    const views = { geography: "by coordinates", layout: "by layout" };
    offer(
      "scheme",
      network.schemes.map(({ spec }, index) => [index, spec]),
    );
    offer(
      "view",
      Object.keys(network.views).map((view) => [view, views[view]]),
    );
    byId("names").append(
      ...Object.values(this.names)
        .flat()
        .map((value) => html("option", { value })),
    );

    const changes = {
      scheme: (value) => ({ scheme: network.schemes[value] }),
      phase: (wantedPhase) => ({ wantedPhase }),
      from: (value) => this.#fromSource(Number(value)),
      to: (value) => ({ target: Number(value) }),
      colour: (colour) => ({ colour }),
      view: (view) => ({ view }),
    };
    for (const [id, change] of Object.entries(changes)) {
      byId(id).addEventListener("change", ({ target }) =>
        this.change((now) => Object.assign(now, change(target.value))),
      );
    }
    byId("search").addEventListener("submit", (event) => this.#search(event));
    byId("zoom-in").addEventListener("click", () => this.map.viewport.scale(1.6));
    byId("zoom-out").addEventListener("click", () => this.map.viewport.scale(1 / 1.6));
    byId("zoom-walk").addEventListener("click", () => this.map.showWalk());
    byId("zoom-all").addEventListener("click", () => this.map.viewport.showAll());
  }

  open(address) {
    this.selection = new ViewSelection(this.network, address);
    const { unknown } = this.selection;
    byId("notice").textContent = unknown.length
      ? `This page has no ${unknown.join(" and no ")}.`
      : "";
    return this.#draw();
  }

  change(edit) {
    edit(this.selection);
    byId("notice").textContent = "";
    history.replaceState(null, "", this.selection.address);
    return this.#draw();
  }

  #toggle(kind, index) {
    const name = this.names[kind][index];
    const isAlwaysDown =
      (kind === "link" && this.network.down.includes(index)) ||
      (kind === "member" && this.network.members[index].isAlwaysDown);
    if (isAlwaysDown) {
      byId("notice").textContent = `${name} is down throughout this comparison.`;
    } else if (kind === "router" && this.network.lans.includes(index)) {
      byId("notice").textContent =
        `${name} is a LAN, which does not fail as a whole. Fail its attachments.`;
    } else if (kind === "router" && this.network.exits.includes(index)) {
      byId("notice").textContent = `${name} is an exit, which does not fail. Fail its peerings.`;
    } else {
      this.change((now) => now.toggle(kind, index));
    }
  }

  #targetsOf(source) {
    return this.tables.flowsFrom(source).map((flow) => this.tables.targets[flow]);
  }

  #fromSource(source) {
    const targets = this.#targetsOf(source),
      { target } = this.selection;
    return { source, target: targets.includes(target) ? target : (targets[0] ?? target) };
  }

  /** Find or fail what the reader typed. A whole name matches best, then a start, then any part. */
  #search(event) {
    event.preventDefault();
    const typed = byId("query").value.trim(),
      query = typed.toLowerCase();
    const all = ["router", "link", "srlg", "member"].flatMap((kind) =>
      this.names[kind].map((name, index) => ({ kind, index, name })),
    );
    const tests = [
      (name) => name === typed,
      (name) => [query, query.split("--").reverse().join("--")].includes(name.toLowerCase()),
      (name) => name.toLowerCase().startsWith(query),
      (name) => name.toLowerCase().includes(query),
    ];
    const match = query && tests.map((test) => all.find(({ name }) => test(name))).find(Boolean);
    byId("notice").textContent =
      query && !match ? `No router, link, risk group or member is named like “${typed}”.` : "";
    const { kind, index, name } = match || {};
    if (match) byId("query").value = name;
    if (match && event.submitter?.value === "fail") return this.#toggle(kind, index);
    const { riskGroups, members } = this.network;
    const link = { link: [index], srlg: riskGroups[index]?.links, member: [members[index]?.link] }[kind] ?? [];
    this.map.find({ link, router: kind === "router" ? [index] : [] });
  }

  async #draw() {
    const { selection, network, map } = this,
      asked = ++this.#asked;
    const { scheme, phase, source, target, down } = selection;
    byId("what-if").setAttribute("aria-busy", true);
    const tables = await Tables.open(scheme.phases[phase]);
    if (asked !== this.#asked) return; // the reader has moved on
    this.tables = tables;
    const hadFocus = document.activeElement;
    const walk = walkBetween(network, tables, source, target, down);

    this.#drawControls();
    map.place(network.views[selection.view]);
    if (this.#painted !== `${scheme.spec} ${selection.colour}`) this.#drawScheme();
    map.show({ down, failedRouters: selection.failed.router, ends: [source, target], walk });
    byId("fate").className = walk.outcome ?? "missing";
    byId("fate").replaceChildren(...fateOf(selection, walk));
    byId("hops").replaceChildren(...hopsOf(network, walk, (link) => this.#toggle("link", link)));
    if (phase === "notified" && !walk.missing) {
      byId("hops").append(
        html(
          "p",
          { class: "caption" },
          `This page holds the notified phase ${scenariosHeld(network, scheme.phases.notified)}.`,
        ),
      );
    }
    this.#drawFailed();
    if (!hadFocus.isConnected) byId("fate").focus({ preventScroll: true }); // so that the keyboard keeps its place
    byId("what-if").setAttribute("aria-busy", false);
  }

  #drawControls() {
    const { scheme, phase, source, target, colour, view } = this.selection,
      { routers, schemes } = this.network;
    const order = new Intl.Collator("en", { numeric: true }).compare;
    const named = (indices) =>
      [...new Set(indices)].map((each) => [each, routers[each]]).sort((a, b) => order(a[1], b[1]));
    offer(
      "phase",
      Object.keys(scheme.phases).map((each) => [each, each]),
    );
    offer("from", named([source, ...this.tables.ingresses]));
    offer("to", named([target, ...this.#targetsOf(source)]));
    const values = {
      scheme: schemes.indexOf(scheme),
      phase,
      from: source,
      to: target,
      colour,
      view,
    };
    for (const [id, value] of Object.entries(values)) byId(id).value = value;
    for (const id of ["phase", "view"]) byId(id).parentElement.hidden = byId(id).length < 2;
  }

  #drawScheme() {
    const { scheme, colour } = this.selection,
      { routers, hasDown, nothingDown } = this.network;
    const { about, legend, lookOf } = colouring(this.network, scheme, colour);
    this.#painted = `${scheme.spec} ${colour}`;
    this.map.paint(lookOf);
    byId("about-colours").textContent = about;
    byId("legend").replaceChildren(...legendOf(legend));
    const buttonOf = (witness) => {
      const { flow, causes, outcome, reason, flowsLost, delay, limit } = witness;
      const fate = outcome
        ? `${outcome}${reason ? `: ${reason}` : ""}; ${counted(flowsLost, "flow")} lost`
        : `takes ${msText(delay)}; its limit is ${msText(limit)}`;
      const story = `${routers[flow[0]]} to ${routers[flow[1]]} ${fate}`;
      const click = async () => {
        await this.change((now) => now.load(witness));
        if (this.map.isCrowded) this.map.showWalk(6);
        byId("fate").scrollIntoView({ block: "nearest" });
      };
      return html(
        "button",
        { type: "button", click },
        causes.join(", ") || (hasDown ? capitalised(`${nothingDown} down`) : "No failure"),
        html("small", {}, story),
      );
    };
    const buttons = scheme.witnesses.map(buttonOf);
    byId("late").replaceChildren(...scheme.late.map(buttonOf));
    byId("late").previousElementSibling.hidden = !scheme.late.length;
    const none = `None of up to ${counted(scheme.k, "failure")}${scheme.isEstimate ? " in the sample" : ""}.`;
    byId("witnesses").replaceChildren(
      ...(buttons.length ? buttons : [scheme.blame ? "None was listed." : none]),
    );
  }

  #drawFailed() {
    const chip = (text, label, click) =>
      html("button", { type: "button", "aria-label": label, click }, text);
    const chips = Object.entries(this.selection.failed).flatMap(([kind, indices]) =>
      [...indices].map((index) => {
        const name = `${{ router: "router ", srlg: "risk group " }[kind] ?? ""}${this.names[kind][index]}`;
        return chip(`${name} ✕`, `Restore ${name}`, () =>
          this.change((now) => now.toggle(kind, index)),
        );
      }),
    );
    if (chips.length > 1)
      chips.push(chip("Restore all", "Restore all", () => this.change((now) => now.restoreAll())));
    byId("failed").replaceChildren(
      chips.length ? "Failed:" : "Click a link or a router to fail it.",
      ...chips,
      ...[...degradedBundles(this.network, this.selection.failed.member)].map(([link, bundle]) => {
        const state = bundle.isDown
          ? "has too few members left, and is down"
          : `keeps ${percent(bundle.left)} of its capacity, and all its routes`;
        return html("p", { class: "caption" }, `${this.names.link[link]} ${state}.`);
      }),
    );
  }
}

/** Give a list its options. A list that has them already is left alone, as it may be open. */
function offer(id, options) {
  const list = byId(id),
    key = options.map(([value]) => value).join();
  if (list.offered !== key)
    list.replaceChildren(...options.map(([value, text]) => html("option", { value }, text)));
  list.offered = key;
}
