// The page's data, and how its values read. The scripts are joined into one module.

const [MEASURED, FILLED, SUSPECT, EMPTY, FORECAST] = [0, 1, 2, 3, 4];

const element = (id) => document.getElementById(id);
const range = (count) => Array.from({ length: count }, (_, index) => index);
const child = (parent, tag, more = {}) => parent.appendChild(Object.assign(document.createElement(tag), more));

/** Replace each array that packing.py packed, however deep it lies, by a typed array or a list. */
async function unpack(item) {
  if (item.packed) {
    const text = atob(item.bytes);
    const bytes = new Uint8Array(text.length).map((_, index) => text.charCodeAt(index));
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
    if (item.packed === "texts") return new Response(stream).json();
    const planes = new Uint8Array(await new Response(stream).arrayBuffer());
    const width = window[item.packed].BYTES_PER_ELEMENT;
    const [count, whole] = [planes.length / width, new Uint8Array(planes.length)];
    for (let plane = 0; plane < width; plane++) {
      for (let k = 0; k < count; k++) whole[k * width + plane] = planes[plane * count + k];
    }
    return new window[item.packed](whole.buffer);
  }
  for (const [key, value] of Object.entries(item)) {
    if (value && typeof value === "object") item[key] = await unpack(value);
  }
  return item;
}

const { figures, ...packedData } = JSON.parse(element("contents").textContent);
const data = await unpack(packedData);
const [nNodes, nSteps] = [data.nodes.length, data.steps.length];

const rounded = (value, digits) => String(Number(value.toPrecision(digits)));

/** An estimate, with the digits that an error of this size leaves meaningful. */
function estimated(value, error) {
  if (!(error > 0)) return rounded(value, 4);
  const decimals = 1 - Math.floor(Math.log10(error));
  return decimals > 12 ? rounded(value, 4) : String(Number(value.toFixed(Math.max(decimals, 0))));
}

/** The readings, estimates and flags of one variable, by node and step. */
class Variable {
  constructor(sent) {
    Object.assign(this, sent);
    // Only the cells that have a reading or an estimate were sent, in the order of the table.
    const { levels, moves } = this.readings;
    this.values = new Float64Array(this.states.length).fill(NaN);
    this.places = new Int32Array(this.states.length).fill(-1);
    let [rank, nReadings, nEstimates] = [0, 0, 0];
    this.states.forEach((state, cell) => {
      if (state !== MEASURED && state !== EMPTY) this.places[cell] = nEstimates++;
      if (state === MEASURED || state === SUSPECT) {
        const move = moves[nReadings++];
        this.values[cell] = levels[(rank += move & 1 ? -(move + 1) / 2 : move / 2)];
      } else if (state !== EMPTY) this.values[cell] = this.center[nEstimates - 1];
    });
  }

  state(node, step) {
    return nSteps ? this.states[node * nSteps + step] : EMPTY;
  }

  /** The reading, or else the estimate. */
  value(node, step) {
    return nSteps ? this.values[node * nSteps + step] : NaN;
  }

  /** All its numbers are NaN where the reading is trusted, or nothing is known. */
  estimate(node, step) {
    const at = this.places[node * nSteps + step];
    const center = this.center[at] ?? NaN;
    return { center, std: this.std[at] ?? NaN, lower: center - this.below[at], upper: center + this.above[at] };
  }

  /** A node's value at a step, in words. */
  reading(node, step) {
    const [state, value] = [this.state(node, step), this.value(node, step)];
    if (state === EMPTY) return "no value";
    const { center, std, lower, upper } = this.estimate(node, step);
    const withUnit = (text) => (this.unit ? `${text} ${this.unit}` : text);
    const show = (number) => estimated(number, std);
    if (state === FILLED || state === FORECAST) {
      const ends = [lower, upper].map((end) => show(this.turn ? (end + this.turn) % this.turn : end));
      const arc = upper - lower > 0.99 * this.turn ? "all round" : `clockwise from ${ends.join(" to ")}`;
      const interval = Number.isNaN(std) ? "" : ` (95% interval ${this.turn ? arc : ends.join(" to ")})`;
      return `${withUnit(show(value))}, ${state === FILLED ? "estimated" : "forecast"}${interval}`;
    }
    const measured = withUnit(Number.isInteger(value) ? String(value) : rounded(value, 7));
    if (state === MEASURED) return `${measured}, measured`;
    return `${measured}, suspect${Number.isNaN(center) ? "" : ` (estimate in its place: ${show(center)})`}`;
  }
}

const variables = data.variables.map((sent) => new Variable(sent));

/** All variables of a node as CSV, with a row for each variable and step. */
function asCsv(node) {
  const flags = ["measured", "estimated", "suspect", "missing", "forecast"];
  // The apostrophe keeps a spreadsheet from running a name as a formula.
  const text = (name) => {
    const safe = /^\s*[-+=@]/.test(name) && Number.isNaN(Number(name)) ? `'${name}` : name;
    return /[",;\r\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
  };
  const when = nSteps > 1 || data.timed ? [data.timed ? "time" : "signal"] : [];
  const rows = [[data.words.node, ...when, "variable", "unit", "value", "flag", "reading", "lower_95", "upper_95"]];
  for (const variable of variables) {
    for (const step of range(nSteps)) {
      const state = variable.state(node, step);
      const reading = state === MEASURED || state === SUSPECT ? variable.value(node, step) : NaN;
      const { center, std, lower, upper } = variable.estimate(node, step);
      const show = (number) => (Number.isNaN(number) ? "" : estimated(number, std / 100));
      const names = [data.ids[node], ...when.map(() => data.labels[step]), variable.name, variable.unit];
      const value = state === MEASURED ? reading : show(center);
      rows.push([...names.map(text), value, flags[state], Number.isNaN(reading) ? "" : reading, show(lower), show(upper)]);
    }
  }
  // The mark at the start tells Excel that the file is in UTF-8.
  return `\ufeff${rows.join("\r\n")}\r\n`;
}

/** The least and the greatest of some numbers, without NaN. */
function extent(numbers) {
  let [low, high] = [Infinity, -Infinity];
  for (const number of numbers) {
    if (number < low) low = number;
    if (number > high) high = number;
  }
  return [low, high];
}

/** Call back on a click or a tap, but not at the end of a drag. Bokeh's own tap misses quick ones. */
function onTap(target, callback) {
  let pressed = null;
  target.addEventListener("pointerdown", (event) => (pressed = event), true);
  const release = (event) => {
    const moved = pressed && Math.hypot(event.x - pressed.x, event.y - pressed.y);
    if (pressed?.pointerId === event.pointerId && moved < 6) callback(event);
    pressed = null;
  };
  target.addEventListener("pointerup", release, true);
}

/** Show a figure from figures.py in an element, and give access to its layers. */
async function embed(name, target) {
  const views = await Bokeh.embed.embed_item(structuredClone(figures[name]), target);
  const view = [...views][0];
  await view.ready;
  const layers = Object.fromEntries(view.model.renderers.map((layer) => [layer.name, layer]));
  const fill = (name, columns) => (layers[name].data_source.data = columns);
  return { view, plot: view.model, layers, fill };
}
