// Text on the map, where there is room for it. The rest appears as the reader zooms in.

class Labels {
  static #ruler = document.createElement("canvas").getContext("2d");
  static #widths = new Map();
  #boxes = [];
  elements = [];

  constructor(width, height) {
    Object.assign(this, { width, height });
  }

  /** Keep text off a box: left, top, right, bottom. */
  block(box) {
    this.#boxes.push(box);
  }

  /** Write text beside a point, clear of the lines to `linked`. With `mustShow`, even if crowded. */
  beside(text, [x, y], gap, linked, look, mustShow) {
    const [across, up] = [this.#width(text, look) / 2 + gap, 7 + gap];
    const places = [
      [across, 0],
      [-across, 0],
      [0, -up],
      [0, up],
    ];
    for (const sign of [1, -1])
      places.push([sign * (across - 4), 3 - up], [sign * (across - 4), up - 3]);
    const isOnLine = ([right, down], [dx, dy]) =>
      right * dx + down * dy > 0 &&
      Math.abs(right * dy - down * dx) < (across - gap) * Math.abs(dy) + 6 * Math.abs(dx);
    const lines = (place) =>
      linked.filter((other) => isOnLine(place, [other[0] - x, other[1] - y])).length;
    places.sort((one, other) => lines(one) - lines(other));
    this.#place(
      text,
      places.map(([right, down]) => [x + right, y + down]),
      look,
      mustShow,
    );
  }

  /** Write text on the first of these points that is free. */
  on(text, points, look) {
    this.#place(text, points, look, false);
  }

  #place(text, points, look, mustShow) {
    const half = this.#width(text, look) / 2;
    const boxes = points.map(([x, y]) => [x - half, y - 6, x + half, y + 6]);
    const clashes = boxes.map((box) => this.#clashes(box)),
      fewest = Math.min(...clashes);
    if (fewest > 0 && !mustShow) return;
    const best = clashes.indexOf(fewest),
      [x, y] = points[best];
    this.block(boxes[best]);
    this.elements.push(svg("text", { x, y: y + 4, "text-anchor": "middle", class: look }, text));
  }

  #clashes([left, top, right, bottom]) {
    let count = left < 0 || top < 0 || right > this.width || bottom > this.height ? 999 : 0;
    for (const box of this.#boxes)
      count += left < box[2] && box[0] < right && top < box[3] && box[1] < bottom;
    return count;
  }

  #width(text, look) {
    const key = `${look} ${text}`;
    if (!Labels.#widths.has(key)) {
      Labels.#ruler.font = `${{ strong: "700 12px", metric: "10.5px" }[look] ?? "12px"} system-ui, sans-serif`;
      Labels.#widths.set(key, Labels.#ruler.measureText(text).width + 2);
    }
    return Labels.#widths.get(key);
  }
}
