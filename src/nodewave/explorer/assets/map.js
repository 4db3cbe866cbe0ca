// The map: what it draws at a step, where it looks, and which node is under the pointer.

const [OUTLINE, INK] = [0x7d858fff, 0x1b1f24ff];

/** Split lines that are joined by NaN. */
function separated(numbers) {
  const lines = [];
  let start = 0;
  numbers.forEach((number, index) => {
    if (!Number.isNaN(number)) return;
    if (index > start) lines.push(numbers.subarray(start, index));
    start = index + 1;
  });
  return lines;
}

/** A function from a value to its colour, which Bokeh takes as the bytes RGBA of one number. */
function painter({ palette: name, low, high, bend }) {
  const palette = data.palettes[name];
  return (value, light = 1) => {
    let share = high > low ? (value - low) / (high - low) : 0.5;
    if (name === "cyclic") share -= Math.floor(share);
    if (bend) share = Math.log1p(bend * Math.max(share, 0)) / Math.log1p(bend);
    const index = Math.round(Math.min(Math.max(share, 0), 1) * (palette.length - 1));
    const [red, green, blue] = Number.isNaN(value) ? [201, 204, 209] : palette[index];
    return (((red * light) << 24) | ((green * light) << 16) | ((blue * light) << 8) | 255) >>> 0;
  };
}

/** The scale with its ends and its middle moved to these values, and bent as in plot/colors.py. */
function fitted(scale, values) {
  const known = Float64Array.from(values.filter((value) => !Number.isNaN(value))).sort();
  const [low, high] = [known[0], known.at(-1)];
  if (!(high > low)) return scale;
  const above = known.filter((value) => value > low);
  const middle = (above[above.length >> 1] - low) / (high - low);
  const bend = Math.min((1 - 2 * middle) / middle ** 2, (high - low) / (above[0] - low));
  return { palette: "sequential", low, high, bend: middle < 0.2 ? bend : 0 };
}

class NetworkMap {
  constructor(figure) {
    Object.assign(this, figure, { shapes: data.map, dotted: [] });
    this.hasAreas = Boolean(data.map.regions || data.map.mesh);
    this.drawBackground();
    this.buildAreas();
    this.showAll();
    // Without this, a map whose box changes shape would be stretched.
    const keepShape = () => (this.isWhole ? this.showAll() : this.zoom(1));
    this.plot.properties.inner_width.change.connect(keepShape);
    this.plot.properties.inner_height.change.connect(keepShape);
    for (const gesture of ["wheel", "pointerdown"]) {
      element("map").addEventListener(gesture, () => (this.isWhole = false), { passive: true });
    }
  }

  drawBackground() {
    this.shapes.basemaps?.forEach(({ rim: { x, y }, fill, lines }, index) => {
      const level = ["world", "near"][index];
      this.fill(`${level}-ground`, { x, y });
      // The sea is the window with the land as holes. By the even-odd rule, lakes fill again.
      const xs = [x, ...separated(fill.x)];
      const ys = [y, ...separated(fill.y)];
      this.fill(`${level}-sea`, { xs: [[xs]], ys: [[ys]] });
      for (const [name, points] of Object.entries(lines)) this.fill(`${level}-${name}`, points);
    });
    if (this.shapes.edges) this.fill("edges", this.shapes.edges);
    for (const axis of [this.plot.x_range, this.plot.y_range]) {
      axis.change.connect(() => this.afterMoving());
    }
  }

  buildAreas() {
    const { regions, mesh, nodes } = this.shapes;
    if (regions) {
      const nest = (numbers) => {
        const rings = separated(numbers);
        let next = 0;
        return regions.counts.map((counts) => counts.map((n) => rings.slice(next, (next += n))));
      };
      this.outlines = { xs: nest(regions.rings.x), ys: nest(regions.rings.y) };
    } else if (mesh) {
      this.triangles = range(mesh.corners.length / 3).map((k) => [
        ...mesh.corners.subarray(3 * k, 3 * k + 3),
      ]);
      const corners = (axis) => this.triangles.map((three) => three.map((node) => axis[node]));
      this.outlines = { xs: corners(nodes.x), ys: corners(nodes.y) };
    }
  }

  get box() {
    return element("map").getBoundingClientRect();
  }

  get dotSize() {
    const { width, height } = this.box;
    return Math.min(Math.max((0.36 * Math.sqrt(width * height)) / nNodes ** 0.5, 2.5), 15);
  }

  /** Centre the map on a point, so that at least this much of it shows across and upward. */
  lookAt(x, y, across, upward) {
    const { width, height } = this.box;
    if (!width || !height) return;
    const unit = Math.max(across / width, upward / height) / 2;
    this.plot.x_range.setv({ start: x - unit * width, end: x + unit * width });
    this.plot.y_range.setv({ start: y - unit * height, end: y + unit * height });
    this.isWhole = false;
  }

  showAll() {
    const { x, y } = this.shapes.frame;
    const forNames = this.shapes.named ? (x[1] - x[0]) / 3 : 0;
    this.lookAt(forNames / 2, 0, x[1] - x[0] + forNames, y[1] - y[0]);
    this.isWhole = true;
  }

  zoom(factor) {
    const { x_range: x, y_range: y } = this.plot;
    this.lookAt((x.start + x.end) / 2, (y.start + y.end) / 2, (x.end - x.start) / factor, 0);
  }

  /** Centre the map on these nodes, with enough around them to tell where they are. */
  showNodes(nodes) {
    const { x, y } = this.shapes.nodes;
    const [[west, east], [south, north]] = [x, y].map((axis) => extent(nodes.map((n) => axis[n])));
    const margin = Math.min(8 / Math.sqrt(nNodes), 0.5);
    this.lookAt((west + east) / 2, (south + north) / 2, east - west + margin, north - south + margin);
  }

  /** Name the largest cities in view, or the nodes themselves, as far as the names have room. */
  afterMoving() {
    const { nodes, named: isOwn } = this.shapes;
    const places = isOwn ? { ...nodes, name: data.nodes } : this.shapes.cities;
    if (!places || this.hasAreas) return;
    const { x_range: xs, y_range: ys } = this.plot;
    const pixels = this.box.width / (xs.end - xs.start);
    const [named, radius] = [[], this.dotSize / 2];
    const [offset, apart] = isOwn ? [radius + 8, 12] : [4, 40];
    places.name.forEach((name, place) => {
      const [x, y] = [places.x[place], places.y[place]];
      const isClear = (other) =>
        Math.abs(places.x[other] - x) * pixels > 130 || Math.abs(places.y[other] - y) * pixels > apart;
      const inView = x > xs.start && x < xs.end && y > ys.start && y < ys.end;
      // A letter is about 6 pixels wide, and 11 high.
      const covers = (nodeX, node) =>
        Math.abs(nodes.y[node] - y) * pixels < 5 + radius &&
        Math.abs((nodeX - x) * pixels - 3 * name.length - offset) < 3 * name.length + radius;
      if (inView && (isOwn || named.length < 10) && named.every(isClear) && !nodes.x.some(covers)) {
        named.push(place);
      }
    });
    // Bokeh lays text out later than it moves it. So each row keeps its name, and NaN hides it.
    const text = places.name;
    const [x, y] = [places.x, places.y].map((all) => text.map((_, k) => (named.includes(k) ? all[k] : NaN)));
    if (!isOwn) this.fill("city-dots", { x, y });
    this.fill("cities", { x, y, text, x_offset: text.map(() => offset) });
  }

  /** Draw a value for each node. NaN is grey, and nodes that are not `shown` are left out. */
  draw(values, shown, isEstimate, scale) {
    const paint = painter(scale);
    const valueOf = (node) => (shown(node) ? values[node] : NaN);
    if (this.shapes.regions) {
      this.paintAreas("regions", "fill_color", range(nNodes).map((node) => paint(valueOf(node))));
      const striped = range(nNodes).filter((node) => shown(node) && isEstimate(node));
      const [xs, ys] = [this.outlines.xs, this.outlines.ys].map((all) => striped.map((node) => all[node]));
      for (const name of ["dark", "light"]) this.fill(`${name}-stripes`, { xs, ys });
    } else if (this.shapes.mesh) {
      const { light } = this.shapes.mesh;
      const colors = this.triangles.map(([a, b, c]) => {
        // The mean of angles across north would point south.
        const value = scale.palette === "cyclic" ? valueOf(a) : (valueOf(a) + valueOf(b) + valueOf(c)) / 3;
        return paint(value, (light[a] + light[b] + light[c]) / 3);
      });
      this.paintAreas("triangles", "color", colors);
    }
    const dotted = (this.dotted = (this.hasAreas ? this.shapes.strays : range(nNodes)).filter(shown));
    const size = this.dotSize;
    const isFilled = dotted.map(isEstimate);
    const fill_color = Uint32Array.from(dotted, (node) => paint(values[node]));
    this.fill("dots", {
      ...this.positions(dotted),
      size: isFilled.map((filled) => (filled ? Math.max(1.5 * size, 7) : size)),
      marker: isFilled.map((filled) => (filled ? "diamond" : "circle")),
      fill_color,
      // An outline would cover a small dot.
      line_color: fill_color.map((color, k) => (isFilled[k] ? INK : size < 7 ? color : OUTLINE)),
    });
  }

  paintAreas(name, column, colors) {
    this.fill(name, { ...this.outlines, [column]: Uint32Array.from(colors) });
  }

  positions(nodes) {
    const { x, y } = this.shapes.nodes;
    return { x: Float32Array.from(nodes, (n) => x[n]), y: Float32Array.from(nodes, (n) => y[n]) };
  }

  /** Put the marks of this name around these nodes, so many pixels wider than a dot. */
  mark(name, nodes, wider) {
    const size = nodes.map(() => (this.hasAreas ? 4 : this.dotSize) + wider);
    for (const layer of [name, `${name}-rim`]) this.fill(layer, { ...this.positions(nodes), size });
  }

  /** Call back with the node under the pointer on each move, or null, and on each click or tap. */
  listen(onHover, onPick) {
    element("map").addEventListener("pointermove", (event) => onHover(this.nodeAt(event)), true);
    element("map").addEventListener("pointerleave", () => onHover(null));
    onTap(element("map"), (event) => {
      const node = this.nodeAt(event);
      if (node !== null) onPick(node);
    });
  }

  /** Of the shapes under the pointer, the node that is meant. The last triangle is in front. */
  nodeAt(pointer) {
    this.pointer = pointer;
    const point = { type: "point", sx: pointer.x - this.box.left, sy: pointer.y - this.box.top };
    const [dots, regions, triangles] = ["dots", "regions", "triangles"].map(
      (name) => this.view.owner.get_one(this.layers[name]).hit_test(point)?.indices ?? [],
    );
    if (!dots.length && regions.length) return regions[0];
    let nodes = Array.from(dots, (index) => this.dotted[index]);
    if (!dots.length && triangles.length) nodes = this.triangles[extent(triangles)[1]];
    if (!nodes.length) return null;
    const distance = (node) => {
      const [x, y] = this.onScreen(node);
      return Math.hypot(x - pointer.x, y - pointer.y);
    };
    return nodes.reduce((best, node) => (distance(node) < distance(best) ? node : best));
  }

  onScreen(node) {
    const { left, top } = this.box;
    const { x_scale, y_scale } = this.view.frame;
    const { x, y } = this.shapes.nodes;
    return [left + x_scale.compute(x[node]), top + y_scale.compute(y[node])];
  }
}
