// What is chosen, and the controls that choose it. The user's text is only ever set as textContent.

const chosen = { ...variables[0].start, variable: variables[0], entry: null, hovered: null };
const hasChart = nSteps > 1;
element("chart").hidden = !hasChart;
const map = new NetworkMap(await embed("map", element("map")));
const series = hasChart ? new SeriesChart(chosen.step, chooseStep) : new SeriesTable();

const isOn = (layer) => element(`show-${layer}`).checked;
const sensorRanks = new Map(data.sensors.map((node, rank) => [node, rank + 1]));

function describe(node) {
  const parts = nSteps ? [chosen.variable.reading(node, chosen.step)] : [];
  if (isOn("sensors") && sensorRanks.has(node)) parts.push(`recommended site ${sensorRanks.get(node)}`);
  return parts.join("; ");
}

function drawMap() {
  const { step, entry, variable } = chosen;
  const nodes = range(nNodes);
  const having = (state) => nodes.filter((node) => variable.state(node, step) === state);
  const isEstimate = (node) => [FILLED, FORECAST].includes(variable.state(node, step));
  const shown = (node) => isOn(isEstimate(node) ? "filled" : "measured");
  let values = nodes.map((node) => variable.value(node, step));
  let scale = isOn("own-scale") && !variable.turn ? fitted(variable.scale, values) : variable.scale;
  if (isOn("uncertainty")) {
    values = values.map((value, node) => (isEstimate(node) ? variable.estimate(node, step).std : 0 * value));
    const high = extent(isOn("own-scale") ? values : variable.std)[1];
    scale = { palette: "uncertainty", low: 0, high: high > 0 ? high : 1, bend: 0 };
  }
  // Marks on each region or vertex would hide the colours of a forecast. The badge tells of it.
  map.draw(values, shown, (node) => isEstimate(node) && !(map.hasAreas && step >= data.nPast), scale);
  map.mark("filled", data.map.mesh && isOn("filled") ? having(FILLED) : [], 5);
  map.mark("suspect", isOn("suspect") ? having(SUSPECT) : [], 6);
  map.mark("sensors", isOn("sensors") ? data.sensors : [], 7);
  map.mark("event", entry?.kind === "event" && entry.span[0] === step ? entry.nodes : [], 4);
  map.layers.edges.visible = isOn("edges");
  element("badge").hidden = !nSteps || step < data.nPast;
  drawScale(scale);
  drawChoice();
}

function drawScale({ palette, low, high, bend }) {
  const colors = data.palettes[palette].map((color) => `rgb(${color})`);
  const { label, unit } = chosen.variable;
  const error = `Typical error${unit ? ` (${unit})` : ""}`;
  element("scale-name").textContent = palette === "uncertainty" ? error : label;
  element("colors").style.background = `linear-gradient(to right, ${colors})`;
  const valueAt = (share) => low + (high - low) * (bend ? Math.expm1(share * Math.log1p(bend)) / bend : share);
  [...element("ticks").children].forEach((tick, k) => {
    const value = valueAt(k / 4);
    const unit = 10 ** Math.floor(Math.log10((valueAt((k + 0.5) / 4) - value) / 2));
    tick.textContent = rounded(unit > 0 ? Math.round(value / unit) * unit : value, 9);
  });
}

function drawChoice() {
  const parts = [variables.length > 1 && chosen.variable.name, hasChart && data.steps[chosen.step]].filter(Boolean);
  const when = parts.length ? `${parts.join(", ")}: ` : "";
  element("node").textContent = data.nodes[chosen.node];
  element("reading").textContent = when + describe(chosen.node);
  map.mark("chosen", [chosen.node], 12);
  const percent = (index, count) => `${(100 * Math.min(index + 0.5, count)) / count}%`;
  element("state-step").style.left = percent(chosen.step, data.nPast);
  element("state-node").style.top = percent(chosen.node, nNodes);
  drawTooltip(chosen.hovered);
}

function drawTooltip(node) {
  const tooltip = element("tooltip");
  chosen.hovered = node;
  tooltip.hidden = node === null;
  if (node === null) return;
  tooltip.firstChild.textContent = data.nodes[node];
  tooltip.lastChild.textContent = describe(node);
  // It opens toward the middle of the map, so that it never leaves it.
  const { left, top, width, height } = map.box;
  const [x, y] = [map.pointer.clientX - left, map.pointer.clientY - top];
  const shift = (past) => (past ? "calc(-100% - 10px)" : "10px");
  Object.assign(tooltip.style, {
    left: `${x}px`,
    top: `${y}px`,
    transform: `translate(${shift(x > width / 2)}, ${shift(y > height / 2)})`,
  });
}

function chooseStep(step) {
  chosen.step = element("slider").value = Math.max(Math.min(step, nSteps - 1), 0);
  element("step").textContent = element("slider").ariaValueText = data.steps[chosen.step] ?? "";
  element("badge").textContent = `Forecast for ${data.steps[chosen.step]}`;
  series.showStep(chosen.step);
  drawMap();
}

function chooseNode(node, entry = null) {
  const hadEntry = chosen.entry !== null;
  Object.assign(chosen, { node, entry });
  element("entries").querySelector("[aria-current]")?.removeAttribute("aria-current");
  series.showNode(node);
  series.showEpisode(entry?.span);
  if (hadEntry) drawMap();
  else drawChoice();
}

function chooseVariable(variable) {
  Object.assign(chosen, { variable, entry: null });
  const available = {
    filled: variable.states.includes(FILLED) || variable.states.includes(FORECAST),
    suspect: variable.states.includes(SUSPECT),
    uncertainty: extent(variable.std)[1] > 0,
    sensors: data.sensors.length > 0,
    edges: Boolean(data.map.edges),
    "own-scale": hasChart && !variable.turn,
  };
  for (const [layer, has] of Object.entries(available)) element(`show-${layer}`).disabled = !has;
  if (!available.uncertainty) element("show-uncertainty").checked = false;
  if (variable.picture) element("state-picture").src = variable.picture;
  listEntries(variable.entries);
  series.showEpisode(null);
  drawMap();
  return chartVariables();
}

/** Chart the variable of the map, and below it those that are ticked. */
function chartVariables() {
  const boxes = [...element("also").querySelectorAll("input")];
  boxes.forEach((box, k) => (box.parentNode.hidden = variables[k] === chosen.variable));
  const others = variables.filter((variable, k) => boxes[k].checked && variable !== chosen.variable);
  return series.showVariables([chosen.variable, ...others]);
}

function connectVariables() {
  element("variables").hidden = element("also").hidden = variables.length < 2;
  for (const variable of variables) {
    element("variable").add(new Option(variable.label));
    const label = child(element("also"), "label");
    child(label, "input", { type: "checkbox", onchange: chartVariables });
    label.append(variable.name);
  }
  element("variable").addEventListener("change", ({ target }) => chooseVariable(variables[target.selectedIndex]));
}

/** In the picture of the states, a row is a node and a column a step. */
function connectStates() {
  const picture = element("state-picture");
  const under = ({ offsetX, offsetY }) =>
    [[offsetY / picture.height, nNodes], [offsetX / picture.width, data.nPast]].map(([share, count]) =>
      Math.min(Math.max(Math.floor(share * count), 0), count - 1),
    );
  element("states").hidden = !variables[0].picture;
  element("state-first").textContent = data.steps[0];
  element("state-last").textContent = data.steps[data.nPast - 1];
  picture.addEventListener("pointermove", (event) => {
    const [node, step] = under(event);
    picture.title = `${data.nodes[node]}, ${data.steps[step]}: ${chosen.variable.reading(node, step)}`;
  });
  picture.addEventListener("click", (event) => {
    const [node, step] = under(event);
    chooseNode(node);
    chooseStep(step);
  });
}

function save() {
  const href = URL.createObjectURL(new Blob([asCsv(chosen.node)], { type: "text/csv" }));
  const download = `${data.nodes[chosen.node].replace(/[^\p{L}\p{N}]+/gu, " ").trim().slice(0, 80) || "series"}.csv`;
  Object.assign(document.createElement("a"), { href, download }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

function listEntries(entries) {
  element("findings").hidden = entries.length === 0;
  element("ranking").hidden = !entries.some((entry) => entry.kind === "event");
  element("entries").replaceChildren();
  for (const entry of entries) {
    const item = child(element("entries"), "li");
    const button = child(item, "button", { className: entry.kind, textContent: entry.title });
    child(button, "small", { textContent: entry.when });
    button.addEventListener("click", () => {
      chooseNode(entry.nodes[0], entry);
      chooseStep(entry.span[0]);
      map.showNodes(entry.nodes);
      button.ariaCurrent = "true";
      element("map-frame").scrollIntoView({ block: "nearest" });
    });
  }
}

function connectTime() {
  element("time").hidden = nSteps < 2;
  element("scale").hidden = element("save").hidden = nSteps === 0;
  element("ahead").hidden = element("forecast-key").hidden = data.nPast === nSteps;
  element("ahead").addEventListener("click", () => chooseStep(data.nPast));
  element("slider").max = Math.max(nSteps - 1, 0);
  element("slider").addEventListener("input", (event) => chooseStep(Number(event.target.value)));
  element("earlier").addEventListener("click", () => chooseStep(chosen.step - 1));
  element("later").addEventListener("click", () => chooseStep(chosen.step + 1));
  let timer = null;
  element("play").addEventListener("click", () => {
    clearInterval(timer);
    timer = timer ? null : setInterval(() => chooseStep((chosen.step + 1) % nSteps), 250);
    element("play").textContent = timer ? "Pause" : "Play";
  });
}

function connectLayers() {
  // Without coasts, areas or values, the edges are what shows the network.
  const isBare = !nSteps || !(data.map.basemaps || map.hasAreas);
  element("show-edges").checked = Boolean(data.map.edges) && isBare;
  element("layers").addEventListener("change", drawMap);
}

function connectSearch() {
  const search = element("search");
  const matches = () => {
    const text = search.value.trim().toLowerCase();
    return text ? range(nNodes).filter((node) => data.nodes[node].toLowerCase().includes(text)) : [];
  };
  search.addEventListener("input", () => {
    const options = matches().slice(0, 20).map((node) => new Option("", data.nodes[node]));
    element("matches").replaceChildren(...options);
  });
  search.addEventListener("change", () => {
    const exact = data.nodes.indexOf(search.value);
    const node = exact >= 0 ? exact : matches()[0];
    if (node === undefined) return;
    chooseNode(node);
    map.showNodes([node]);
  });
}

connectVariables();
connectStates();
connectTime();
connectLayers();
connectSearch();
element("zoom-in").addEventListener("click", () => map.zoom(1.6));
element("zoom-out").addEventListener("click", () => map.zoom(1 / 1.6));
element("zoom-all").addEventListener("click", () => map.showAll());
element("save").addEventListener("click", save);
map.listen(drawTooltip, chooseNode);
series.showNode(chosen.node);
await chooseVariable(chosen.variable);
chooseStep(chosen.step);

// Tests wait for the mark, and aim the mouse with the map.
window.nodewave = { map, series };
document.body.dataset.ready = "";
