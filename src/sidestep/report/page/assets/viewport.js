// Which part of the map is in view, and the mouse, touch and keys that move it.

class Viewport {
  #pointers = new Map();
  #travelled = 0;

  constructor(frame, onChange) {
    Object.assign(this, { frame, onChange, zoom: 1, shift: [0, 0] });
    frame.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
    frame.addEventListener("keydown", (event) => this.#key(event));
    frame.addEventListener("pointerdown", (event) => {
      this.#travelled = 0;
      this.#pointers.set(event.pointerId, this.#point(event));
    });
    addEventListener("pointermove", (event) => this.#drag(event));
    for (const end of ["pointerup", "pointercancel"]) {
      addEventListener(end, (event) => this.#pointers.delete(event.pointerId));
    }
    new ResizeObserver(onChange).observe(frame);
  }

  /** Tell whether the pointer was dragged, since the click that ends a drag must select nothing. */
  get wasDragged() {
    return this.#travelled > 5;
  }

  get size() {
    return [this.frame.clientWidth, this.frame.clientHeight];
  }

  /** Convert positions from 0 to 1 into pixels. */
  project(positions) {
    const size = this.size,
      margins = [Math.min(60, size[0] / 12), 34];
    const extent = [0, 1].map((axis) =>
      positions.reduce((most, each) => Math.max(most, each[axis]), 1e-6),
    );
    const scale =
      this.zoom * Math.min(...extent.map((span, axis) => (size[axis] - 2 * margins[axis]) / span));
    return positions.map((position) =>
      position.map(
        (at, axis) => size[axis] / 2 + this.shift[axis] + (at - extent[axis] / 2) * scale,
      ),
    );
  }

  showAll() {
    Object.assign(this, { zoom: 1, shift: [0, 0] });
    this.onChange();
  }

  /** Put these points in the middle, as large as fits, but at `mostZoom` at most. */
  focusOn(points, mostZoom) {
    const [lows, highs] = [Math.min, Math.max].map((end) =>
      [0, 1].map((axis) => end(...points.map((each) => each[axis]))),
    );
    const fits = Math.min(
      ...this.size.map((span, axis) => (0.75 * span) / (highs[axis] - lows[axis])),
    );
    this.pan(this.size.map((span, axis) => (span - lows[axis] - highs[axis]) / 2));
    this.scale(Math.min(fits, mostZoom / this.zoom));
  }

  pan(pixels) {
    this.shift = this.shift.map((at, axis) => at + pixels[axis]);
    this.onChange();
  }

  scale(factor, around = this.size.map((span) => span / 2)) {
    factor = Math.min(300, Math.max(0.5, this.zoom * factor)) / this.zoom;
    this.zoom *= factor;
    this.pan(
      this.size.map((span, axis) => (factor - 1) * (this.shift[axis] + span / 2 - around[axis])),
    );
  }

  #point({ clientX, clientY }) {
    const { left, top } = this.frame.getBoundingClientRect();
    return [clientX - left, clientY - top];
  }

  /** The wheel scrolls the page until the map has been clicked. A trackpad's pinch comes with Ctrl. */
  #wheel(event) {
    if (!event.ctrlKey && document.activeElement !== this.frame) return;
    event.preventDefault();
    this.scale(
      Math.exp(-Math.sign(event.deltaY) * Math.min(0.25, Math.abs(event.deltaY) / 100)),
      this.#point(event),
    );
  }

  #drag(event) {
    const before = this.#pointers.get(event.pointerId);
    if (!before) return;
    const now = this.#point(event),
      moved = now.map((at, axis) => at - before[axis]);
    const other = [...this.#pointers].find(([id]) => id !== event.pointerId)?.[1];
    const gap = (point) => Math.hypot(point[0] - other[0], point[1] - other[1]) || 1;
    this.#pointers.set(event.pointerId, now);
    this.#travelled += Math.hypot(...moved);
    if (other) this.scale(gap(now) / gap(before), other);
    else if (this.wasDragged) this.pan(moved);
  }

  #key(event) {
    const pan = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] }[
      event.key
    ];
    const factor = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 }[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey || !(pan || factor || event.key === "0"))
      return;
    event.preventDefault();
    if (pan) this.pan(pan);
    else if (factor) this.scale(factor);
    else this.showAll();
  }
}
