// One node's values: charts over the steps, or a table of the variables if there is one step.

// With more steps in view, a dot for each reading would only thicken the line.
const MOST_DOTS = 1500;

/** The chart of one variable. */
class Panel {
  constructor(figure, box, onStep) {
    Object.assign(this, figure, { box });
    onTap(box.lastChild, (event) => {
      const { left } = box.lastChild.getBoundingClientRect();
      const position = this.view.frame.x_scale.invert(event.clientX - left);
      const distance = (step) => Math.abs(data.positions[step] - position);
      onStep(range(nSteps).reduce((best, step) => (distance(step) < distance(best) ? step : best)));
    });
    const ahead = data.nPast < nSteps ? [data.nPast] : [];
    this.fill("ahead", {
      x0: ahead.map((step) => (data.positions[step - 1] + data.positions[step]) / 2),
      x1: ahead.map(() => data.positions[nSteps - 1]),
    });
  }

  /** The steps in view set the height of the chart, and the size of its marks. */
  draw(variable, node) {
    const { start, end } = this.plot.x_range;
    const inView = range(nSteps).filter((s) => data.positions[s] >= start && data.positions[s] <= end);
    const having = (state) => inView.filter((step) => variable.state(node, step) === state);
    const pick = (steps) => Float64Array.from(steps, (step) => variable.value(node, step));
    const ends = (steps, side) => Float64Array.from(steps, (step) => variable.estimate(node, step)[side]);
    const times = (steps) => Float64Array.from(steps, (step) => data.positions[step]);
    const spacing = this.box.clientWidth / Math.max(inView.length, 1);
    const points = (steps, size) => ({ x: times(steps), y: pick(steps), size: steps.map(() => size) });
    const [filled, coming] = [having(FILLED), having(FORECAST)];
    // A line through angles would cross the whole chart at each pass through north.
    const line = (steps, ...states) =>
      pick(steps).map((y, k) => (!variable.turn && states.includes(variable.state(node, steps[k])) ? y : NaN));
    this.box.firstChild.textContent = variable.label;
    this.fill("measured-line", { x: data.positions, y: line(range(nSteps), MEASURED, SUSPECT) });
    const dotted = inView.length > MOST_DOTS && !variable.turn ? [] : having(MEASURED);
    this.fill("measured", points(dotted, Math.min(Math.max(spacing, 1.5), 5)));
    this.fill("filled", points(filled, Math.min(Math.max(5 * spacing, 2.5), 9)));
    this.fill("suspect", points(having(SUSPECT), 0));
    const [x, y0, y1] = [times(filled), ends(filled, "lower"), ends(filled, "upper")];
    const line_width = filled.map(() => Math.min(Math.max(2 * spacing, 1), 6));
    this.fill("intervals", { x0: x, x1: x, y0, y1, line_width });
    const band = { x: times(coming), y1: ends(coming, "lower"), y2: ends(coming, "upper") };
    this.fill("forecast-band", band);
    this.fill("forecast-line", { x: band.x, y: line(coming, FORECAST) });
    this.fill("forecast", points(coming, Math.min(Math.max(spacing, 2.5), 5)));

    const [low, high] = extent([...pick(inView), ...y0, ...y1, ...band.y1, ...band.y2]);
    const margin = (high - low) / 15 || Math.abs(high) / 10 || 1;
    if (low <= high) this.plot.y_range.setv({ start: low - margin, end: high + margin });
  }
}

/** A chart for each variable that is shown, one below the other and all over the same steps. */
class SeriesChart {
  constructor(step, onStep) {
    Object.assign(this, { onStep, step, panels: [], shown: [], node: 0, span: null, queue: null });
    this.stepWidth = (data.positions[nSteps - 1] - data.positions[0]) / (nSteps - 1);
    element("whole-series").addEventListener("click", () => this.showSteps(0, nSteps - 1));
    // Over a long past, the forecast would be a sliver.
    const horizon = nSteps - data.nPast;
    this.showSteps(horizon ? Math.max(step - 20 * horizon, 0) : 0, nSteps - 1);
  }

  /** Charts take a while to make, so each call waits for the one before it. */
  showVariables(shown) {
    return (this.queue = Promise.resolve(this.queue).then(async () => {
      while (this.panels.length < shown.length) await this.addPanel();
      this.shown = shown;
      this.panels.forEach((panel, k) => (panel.box.hidden = k >= shown.length));
      element("series").classList.toggle("several", shown.length > 1);
      this.draw();
      this.showStep(this.step);
    }));
  }

  async addPanel() {
    const box = child(element("series"), "div");
    child(box, "b");
    const panel = new Panel(await embed("series", child(box, "div")), box, this.onStep);
    panel.plot.x_range.setv(this.window);
    panel.plot.x_range.change.connect(() => this.lookAt(panel.plot.x_range));
    this.panels.push(panel);
  }

  showNode(node) {
    this.node = node;
    this.draw();
  }

  /** Mark the step, and move the charts if it has left them. */
  showStep(step) {
    const [x, { start, end }] = [data.positions[(this.step = step)], this.window];
    const shift = x < start ? x - start - (end - start) / 10 : x > end ? x - end + (end - start) / 10 : 0;
    this.lookAt({ start: start + shift, end: end + shift });
    for (const panel of this.panels) panel.fill("now", { x: [x] });
  }

  /** Shade these steps and show their surroundings. Without any, take the shading away. */
  showEpisode(span) {
    this.span = span;
    if (!span) return this.draw();
    const margin = Math.max(span[1] - span[0], 40);
    this.showSteps(Math.max(span[0] - margin, 0), Math.min(span[1] + margin, nSteps - 1));
    this.draw();
  }

  showSteps(first, last) {
    const [start, end] = [data.positions[first], data.positions[last]];
    const margin = (end - start) / 60;
    this.lookAt({ start: start - margin, end: end + margin });
  }

  lookAt({ start, end }) {
    if (start === this.window?.start && end === this.window?.end) return;
    this.window = { start, end };
    for (const panel of this.panels) panel.plot.x_range.setv(this.window);
    this.draw();
  }

  draw() {
    const ends = this.span ? [this.span] : [];
    this.shown.forEach((variable, k) => {
      this.panels[k].draw(variable, this.node);
      this.panels[k].fill("episode", {
        x0: ends.map(([first]) => data.positions[first] - this.stepWidth / 2),
        x1: ends.map(([, last]) => data.positions[last] + this.stepWidth / 2),
      });
    });
  }
}

class SeriesTable {
  showNode(node) {
    const body = element("table").querySelector("tbody");
    body.replaceChildren();
    for (const variable of variables.length > 1 ? variables : []) {
      const row = body.insertRow();
      child(row, "th", { textContent: variable.name });
      row.insertCell().textContent = variable.reading(node, 0);
    }
  }

  showVariables() {}

  showStep() {}

  showEpisode() {}
}
