// The map. It is drawn in pixels, so lines and text keep their size at any zoom.

const MOST_LABELS = 400;
const PIXELS_PER_METRIC = 7000; // with less room per link, equal metrics show only after zooming in
const PIXELS_PER_ROUTER = 8000;
const PARALLEL_GAP = 14;
const SHAPES = { LAN: "M-6 -2.5H6V2.5H-6Z", exit: "M0 -8L8 0L0 8L-8 0Z" };

class NetworkMap {
  #view = { positions: [], bows: [] };
  #points = [];
  #scene = { down: new Set(), failedRouters: new Set(), ends: [], walk: {} };
  #found = { link: [], router: [] };
  #isDue = false;
  fragile = { links: [], routers: [] }; // the single points of failure

  /** `onClick` gets "link" or "router", and its index. */
  constructor(frame, network, onClick) {
    this.network = network;
    this.viewport = new Viewport(frame, () => this.#moveSoon());
    this.neighbours = neighboursOf(network);
    this.bundles = bundlesOf(network.links);
    const usual = network.links[0]?.metrics[0];
    this.showsMetrics = network.links.some(({ metrics }) => metrics.some((each) => each !== usual));

    const group = (kind, index, ...shapes) => {
      const click = () => this.viewport.wasDragged || onClick(kind, index);
      return svg("g", { class: kind, "data-index": index, click }, ...shapes);
    };
    // The wide halos lie under all wires, so that a click on a wire is never taken for its neighbour's.
    this.halos = network.links.map((_, index) =>
      group("link", index, svg("path", { class: "target" }), svg("title", {})),
    );
    this.links = network.links.map((_, index) => {
      const hover = ({ type }) =>
        this.halos[index].classList.toggle("hovered", type === "pointerenter");
      const wire = svg("path", { class: "wire", pointerenter: hover, pointerleave: hover });
      return group("link", index, wire, svg("title", {}));
    });
    this.routers = network.routers.map((name, index) => {
      const kind = network.lans.includes(index) ? "LAN" : network.exits.includes(index) && "exit";
      const dot = kind ? svg("path", { d: SHAPES[kind] }) : svg("circle", {});
      dot.classList.add("dot");
      return group(
        "router",
        index,
        svg("circle", { class: "target" }),
        dot,
        svg("title", {}, kind ? `${name} (${kind})` : name),
      );
    });
    [this.routes, this.marks] = [svg("g", { class: "overlay" }), svg("g", { class: "overlay" })];
    frame.append(
      svg("g", {}, ...this.halos),
      svg("g", {}, ...this.links),
      this.routes,
      svg("g", {}, ...this.routers),
      this.marks,
    );
  }

  place(view) {
    if (view === this.#view) return;
    this.#view = view;
    this.viewport.showAll();
    this.#move();
  }

  /** `lookOf` gives a link's colour, width and the words for its value. */
  paint(lookOf) {
    this.network.links.forEach(({ name, ends, metrics }, index) => {
      const [wire, title] = this.links[index].children,
        { colour, width, words } = lookOf(index);
      const [a, b] = ends.map((end) => this.network.routers[end]);
      const metric =
        metrics[0] === metrics[1] ? metrics[0] : `${metrics[0]} from ${a}, ${metrics[1]} from ${b}`;
      Object.assign(wire.style, { stroke: colour, strokeWidth: width });
      title.textContent = this.halos[index].lastChild.textContent =
        `${name}\nMetric ${metric}\n${words}`.trim();
    });
  }

  show(scene) {
    this.#scene = scene;
    const passed = this.#passed();
    this.links.forEach((element, link) => element.classList.toggle("down", scene.down.has(link)));
    this.routers.forEach((element, router) =>
      element.classList.toggle("passed", passed.has(router)),
    );
    this.#annotate();
  }

  /** Highlight some links and routers. */
  mark(found) {
    this.#found = found;
    this.halos.forEach((element, link) =>
      element.classList.toggle("found", found.link.includes(link)),
    );
    this.routers.forEach((element, router) =>
      element.classList.toggle("found", found.router.includes(router)),
    );
  }

  /** Highlight some links and routers, and bring them into view. */
  find(found) {
    this.mark(found);
    this.showLinks(found.link, found.router);
  }

  showLinks(links, routers = []) {
    this.#focusOn([...routers, ...links.flatMap((link) => this.network.links[link].ends)]);
  }

  /** Zoom in on the whole walk, or on its last hops, which is where a lost packet went wrong. */
  showWalk(hops = Infinity) {
    const { steps = [], last } = this.#scene.walk;
    if (last) this.#focusOn([...steps.slice(-hops).map((step) => step.packet.router), last.router]);
  }

  get isCrowded() {
    const [width, height] = this.viewport.size;
    return this.routers.length * PIXELS_PER_ROUTER > width * height;
  }

  #focusOn(routers) {
    const [width, height] = this.viewport.size,
      points = this.viewport.project(this.#view.positions);
    const roomy = 2 * Math.sqrt((this.routers.length * PIXELS_PER_ROUTER) / (width * height));
    if (routers.length)
      this.viewport.focusOn(
        routers.map((router) => points[router]),
        Math.max(1, roomy),
      );
    this.#moveSoon();
  }

  #moveSoon() {
    if (!this.#isDue) requestAnimationFrame(() => this.#move());
    this.#isDue = true;
  }

  #move() {
    this.#isDue = false;
    this.#points = this.viewport.project(this.#view.positions);
    if (!this.#points.length) return;
    // A printer lays the page out anew but runs no script, so there the drawing is scaled.
    this.viewport.frame.setAttribute("viewBox", [0, 0, ...this.viewport.size].join(" "));
    const spacing = (this.viewport.size[0] * this.viewport.zoom) / Math.sqrt(this.routers.length);
    this.radius = Math.min(5.5, Math.max(2, spacing / 20));
    this.links.forEach((element, link) => {
      const { path } = this.#curve(2 * link);
      for (const each of [element, this.halos[link]]) each.firstChild.setAttribute("d", path);
    });
    this.routers.forEach((element, router) => {
      element.setAttribute("transform", `translate(${this.#points[router]})`);
      element.children[0].setAttribute("r", 1.9 * this.radius);
      element.children[1].setAttribute("r", this.radius);
    });
    this.#annotate();
  }

  /** Return an arc's curve, moved `aside` pixels to its right, so that both directions can show. */
  #curve(arc, aside = 0) {
    const [from, to] = [arc ^ 1, arc].map((each) => this.#points[headOf(this.network, each)]);
    const [dx, dy] = [to[0] - from[0], to[1] - from[1]],
      length = Math.hypot(dx, dy) || 1;
    const right = ([x, y], pixels) => [x - (dy / length) * pixels, y + (dx / length) * pixels];
    const { place, first } = this.bundles[arc >> 1],
      tail = headOf(this.network, arc ^ 1);
    const sign = tail === this.network.links[first].ends[0] ? 1 : -1;
    const bend =
      sign * (place * Math.min(PARALLEL_GAP, length / 3) + this.#view.bows[first] * length);
    const [start, end] = [right(from, aside), right(to, aside)];
    const control = right([from[0] + dx / 2, from[1] + dy / 2], aside + 2 * bend);
    return {
      length,
      path: `M${start}Q${control} ${end}`,
      degrees: (Math.atan2(dy, dx) * 180) / Math.PI,
      at: (t) =>
        [0, 1].map(
          (axis) =>
            (1 - t) ** 2 * start[axis] + 2 * t * (1 - t) * control[axis] + t ** 2 * end[axis],
        ),
    };
  }

  #passed() {
    const { steps = [], last } = this.#scene.walk;
    return new Set([...steps.map((step) => step.packet.router), ...(last ? [last.router] : [])]);
  }

  #annotate() {
    if (!this.#points.length) return;
    const { down, failedRouters, ends, walk } = this.#scene;
    const taken = new Set(walk.steps?.map((step) => step.rule.out).filter((arc) => arc >= 0));
    const routes = [...(walk.arcs ?? [])].flatMap((arc) => {
      const { path, at, degrees, length } = this.#curve(arc, 4);
      if (!taken.has(arc)) return [svg("path", { class: "branch", d: path })];
      const transform = `translate(${at(0.6)}) rotate(${degrees}) scale(${Math.min(1, length / 30)})`;
      return [
        svg("path", { class: "route", d: path }),
        svg("path", { class: "arrow", d: "M7 0L-5 5.5V-5.5Z", transform }),
      ];
    });
    this.routes.replaceChildren(...routes);

    const isAtFailedRouter = (link) =>
      this.network.links[link].ends.some((end) => failedRouters.has(end));
    const crossed = [...down]
      .filter((link) => !isAtFailedRouter(link))
      .map((link) => this.#curve(2 * link).at(0.5));
    crossed.push(...[...failedRouters].map((router) => this.#points[router]));
    const ring = (router, look, r) =>
      svg("circle", { class: look, r, transform: `translate(${this.#points[router]})` });
    const above = ([x, y]) => [x, y - this.radius - 8];
    const fragile = [
      ...this.fragile.links.filter((link) => !down.has(link)).map((link) => this.#curve(2 * link).at(0.5)),
      ...this.fragile.routers.map((router) => above(this.#points[router])),
    ];
    this.marks.replaceChildren(
      ...fragile.map((point) =>
        svg("path", { class: "fragile", d: "M0 -7L7 5H-7Z", transform: `translate(${point})` }),
      ),
      ...ends.map((router) => ring(router, "ring", this.radius + 3)),
      ...(walk.last && walk.outcome !== "delivered"
        ? [ring(walk.last.router, "ring lost", this.radius + 7)]
        : []),
      ...crossed.map((point) =>
        svg("path", {
          class: "cross",
          d: "M-1 -1L1 1M1 -1L-1 1",
          transform: `translate(${point}) scale(${this.radius + 1})`,
        }),
      ),
      ...this.#labels([...crossed, ...fragile]),
    );
  }

  /** Write labels while there is room: the flow's routers, unequal metrics, other routers, other metrics. */
  #labels(crossed) {
    const [width, height] = this.viewport.size,
      labels = new Labels(width, height),
      points = this.#points;
    const isInView = (router) =>
      points[router].every((at, axis) => at > 0 && at < (axis ? height : width));
    const around = ([x, y], reach) => [x - reach, y - reach, x + reach, y + reach];
    const visible = [...points.keys()]
      .filter(isInView)
      .sort((a, b) => this.neighbours[b].length - this.neighbours[a].length);
    const essential = new Set([
      ...this.#scene.ends,
      ...this.#found.router,
      ...this.#scene.failedRouters,
    ]);
    const strong = new Set([...essential, ...this.#passed()]);
    const name = (router, look) => {
      const linked = this.neighbours[router].map((each) => points[each]);
      labels.beside(
        this.network.routers[router],
        points[router],
        this.radius + 4,
        linked,
        look,
        essential.has(router),
      );
    };
    const metrics = (areEqual) => {
      const links = [...this.network.links.entries()].filter(
        ([, link]) =>
          (link.metrics[0] === link.metrics[1]) === areEqual && link.ends.some(isInView),
      );
      const room = areEqual ? (width * height) / PIXELS_PER_METRIC : MOST_LABELS;
      for (const [index, link] of links.length > room ? [] : links) {
        for (const end of areEqual ? [0] : [0, 1]) {
          const { at, length } = this.#curve(2 * index + end),
            near = Math.min(0.3, 50 / length);
          const places = areEqual ? [0.5, 0.4, 0.6] : [near, near * 0.7, near * 1.3];
          if (length > 50) labels.on(String(link.metrics[end]), places.map(at), "metric");
        }
      }
    };

    labels.block([width - 146, 0, width, 40]); // the zoom buttons
    crossed.forEach((point) => labels.block(around(point, 7)));
    visible
      .slice(0, 3 * MOST_LABELS)
      .forEach((router) => labels.block(around(points[router], this.radius)));
    [...strong].filter(isInView).forEach((router) => name(router, "strong"));
    metrics(false);
    visible
      .filter((router) => !strong.has(router))
      .slice(0, MOST_LABELS)
      .forEach((router) => name(router, ""));
    if (this.showsMetrics) metrics(true);
    return labels.elements;
  }
}

/** Return, for each link, the first link parallel to it and its own offset from their middle. */
function bundlesOf(links) {
  const bundles = new Map(),
    placed = [];
  links.forEach(({ ends }, link) => {
    const key = `${Math.min(...ends)} ${Math.max(...ends)}`;
    bundles.set(key, [...(bundles.get(key) ?? []), link]);
  });
  for (const bundle of bundles.values()) {
    bundle.forEach(
      (link, at) => (placed[link] = { first: bundle[0], place: at - (bundle.length - 1) / 2 }),
    );
  }
  return placed;
}
