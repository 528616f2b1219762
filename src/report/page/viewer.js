// The panels, the view that they share, and the controls. viewer.rs writes the data.

const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);
const MASKED = data.mask?.masked;
const AXES = ["x", "y", "z"];

const state = {
  view: data.views[0],
  /** The point in the middle of the panels, and how many times the whole region is magnified. */
  centre: [],
  zoom: 1,
  /** Null is the run's own. */
  tau: null,
};

for (const sheet of data.views.flatMap((view) => view.sheets)) {
  for (const [name, text] of Object.entries(sheet.values)) {
    const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
    sheet.values[name] = new Float32Array(bytes.buffer);
  }
}

/** The mask's gate, rounded at each step as it is in a run. */
function gate(lag, tau) {
  const open = Math.fround(2.5 - Math.fround((2 * Math.abs(lag)) / Math.fround(tau)));
  return open > 0 ? Math.min(open, 1) : 0;
}

/** Each sheet in view that has the map, with the map's values on it. */
function layersOf(name) {
  const valuesOn = ({ values }) =>
    name === MASKED && state.tau !== null
      ? values[data.mask.gated].map((value, cell) => value * gate(values[data.mask.lag][cell], state.tau))
      : values[name];
  return state.view.sheets.map((sheet) => [sheet, valuesOn(sheet)]).filter((layer) => layer[1]);
}

/** A panel's frame in pixels, and the metres in a pixel when it holds the whole region. */
function frame() {
  const lengths = state.view.axes.map((axis) => data.whole[axis][1] - data.whole[axis][0]);
  const room = Math.max(panels[0].figure.clientWidth - MARGIN.left - MARGIN.right, 100);
  const aspect = Math.min(Math.max(lengths[1] / lengths[0], 0.5), 1.25);
  const width = Math.min(room, 480 / aspect);
  const size = [width, width * aspect].map(Math.round);
  const fitted = lengths.map((length, way) => length / size[way]);
  // A region that would be too thin to read is stretched.
  const isStretched = Math.max(...fitted) > 3 * Math.min(...fitted);
  return { size, isStretched, metres: isStretched ? fitted : fitted.map(() => Math.max(...fitted)) };
}

/** What the panels cover, across and down. They stay on the region as far as they can. */
function spansInView() {
  const { size, metres } = frame();
  return state.view.axes.map((axis, way) => {
    const [[from, to], reach] = [data.whole[axis], (size[way] * metres[way]) / state.zoom / 2];
    const slack = Math.max((to - from) / 2 - reach, 0);
    const middle = (from + to) / 2;
    const centre = Math.min(Math.max(state.centre[axis], middle - slack), middle + slack);
    return [centre - reach, centre + reach];
  });
}

function draw() {
  const [{ size, isStretched }, spans, { axes, sheets }] = [frame(), spansInView(), state.view];
  for (const { canvas, caption, select } of panels) {
    const map = data.maps[select.selectedIndex];
    // A masked image keeps the colours of the one that it masks, so that any dimming shows.
    const measured = map.name === MASKED ? [data.mask.gated, MASKED] : [map.name];
    const most = map.limit ?? (Math.max(...measured.map((name) => peak(layersOf(name), spans))) || 1);
    const limit = most / 10 ** element("gain").valueAsNumber;
    const scale = {
      range: [map.colours === "signed" ? -limit : 0, limit],
      colours: data.colours[map.colours],
      isLag: map.colours === "lag",
      units: map.units,
      ...(map.decibels && { range: [-map.decibels, 0], units: "dB", reference: limit }),
    };
    const plot = new Plot(canvas, size, spans);
    caption.style.width = canvas.style.width;
    plot.paint(layersOf(map.name), scale);
    plot.axes(axes.map((axis) => ["x", "y", "depth z"][axis]), data.unit);
    plot.colourBar(scale);
    sheets.slice(1).forEach((sheet) => plot.outline(sheet));
    if (element("marks").checked) targets.forEach((at) => plot.mark(axes.map((axis) => at[axis])));
  }
  const stride = Math.max(...sheets.map((sheet) => sheet.stride));
  const caveats = [
    targets.length > 0 && "Crosses mark the places listed under Targets.",
    sheets.length > 1 && "A dashed box holds a finer grid.",
    stride > 1 &&
      `To keep this page small, a large grid is thinned to as few as one node in ${stride} × ${stride}, ` +
        "except around the strongest spot. result.h5 has every node.",
    data.views.length > 1 && "The slices pass through the strongest spot, and any crosses are projected onto them.",
    isStretched && "The two axes are not to one scale.",
  ];
  element("caveats").textContent = caveats.filter(Boolean).join(" ");
}

/** Shows a box, which is a span along each of x, y and z. */
function show(box) {
  const { size, metres } = frame();
  const fits = state.view.axes.map((axis, way) => (size[way] * metres[way]) / (box[axis][1] - box[axis][0]));
  state.centre = box.map(([from, to]) => (from + to) / 2);
  state.zoom = Math.max(Math.min(...fits), 1);
  draw();
}

/** Zooms by `factor` about a point of the frame, and then moves by `shift`. Both are shares of it. */
function move(factor, about = [0.5, 0.5], shift = [0, 0]) {
  const [spans, { size, metres }] = [spansInView(), frame()];
  const finest = Math.min(...state.view.sheets.map((sheet) => sheet.step));
  const closest = Math.max((size[0] * metres[0]) / (4 * finest), 1);
  const zoom = Math.min(Math.max(state.zoom * factor, 1), closest);
  state.view.axes.forEach((axis, way) => {
    const [from, to] = spans[way];
    const share = about[way] + ((0.5 - about[way]) * state.zoom) / zoom + shift[way];
    state.centre[axis] = from + (to - from) * share;
  });
  state.zoom = zoom;
  draw();
}

/** Writes a place in the frame, and each panel's value there. */
function readOut(shares) {
  const isInside = shares.every((share) => share >= 0 && share < 1);
  const spans = spansInView();
  const place = spans.map(([from, to], way) => from + (to - from) * shares[way]);
  const decimals = Math.min(Math.max(Math.ceil(2.5 - Math.log10((spans[0][1] - spans[0][0]) / data.unit.size)), 0), 12);
  const written = (axis, way) => `${AXES[axis]} = ${(place[way] / data.unit.size).toFixed(decimals)} ${data.unit.symbol}`;
  element("place").textContent = isInside ? state.view.axes.map(written).join(", ") : "";
  for (const { select, output } of panels) {
    const { name, units } = data.maps[select.selectedIndex];
    const [value] = sample(layersOf(name), place.map((at) => [at, at]), [1, 1], false);
    const isKnown = isInside && !Number.isNaN(value);
    output.textContent = isKnown ? `${value.toPrecision(4)} ${units === "1" ? "" : units}` : "";
  }
}

function listenTo(canvas) {
  const sharesOf = (event) => {
    const [{ left, top }, { size }] = [canvas.getBoundingClientRect(), frame()];
    return [(event.clientX - left - MARGIN.left) / size[0], (event.clientY - top - MARGIN.top) / size[1]];
  };
  let held = null;
  canvas.onpointerdown = (event) => {
    held = sharesOf(event);
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onlostpointercapture = () => (held = null);
  canvas.onpointermove = (event) => {
    const shares = sharesOf(event);
    if (held) move(1, shares, held.map((share, way) => share - shares[way]));
    held &&= shares;
    readOut(shares);
  };
  canvas.onpointerleave = () => readOut([-1, -1]);
  canvas.ondblclick = (event) => move(event.shiftKey ? 0.5 : 2, sharesOf(event));
  // A plain wheel is left to scroll the page.
  canvas.onwheel = (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    move(Math.exp(-Math.min(Math.max(event.deltaY, -25), 25) / 100), sharesOf(event));
  };
  canvas.onkeydown = (event) => {
    const shift = { ArrowLeft: [-0.1, 0], ArrowRight: [0.1, 0], ArrowUp: [0, -0.1], ArrowDown: [0, 0.1] }[event.key];
    if (!shift) return;
    event.preventDefault();
    move(1, undefined, shift);
  };
}

function addPanel(name) {
  const [figure, caption, select, output, canvas] = ["figure", "figcaption", "select", "output", "canvas"].map((tag) =>
    document.createElement(tag),
  );
  select.append(...data.maps.map((map) => new Option(map.label, map.name, false, map.name === name)));
  select.ariaLabel = "The image to show";
  select.onchange = draw;
  canvas.tabIndex = 0;
  listenTo(canvas);
  caption.append(select, output);
  figure.append(caption, canvas);
  element("panels").append(figure);
  return { figure, caption, select, output, canvas };
}

function addPlane(view) {
  const button = document.createElement("button");
  button.textContent = `${AXES[3 - view.axes[0] - view.axes[1]]} = ${view.level}`;
  button.ariaPressed = view === state.view;
  button.onclick = () => {
    for (const other of element("planes").children) other.ariaPressed = other === button;
    state.view = view;
    draw();
  };
  element("planes").append(button);
}

/** The slider counts decades from the run's tau. */
function readSlider() {
  const decades = element("tau").valueAsNumber;
  const tau = data.mask.tau * 10 ** decades;
  state.tau = decades === 0 ? null : Number(tau.toPrecision(3));
  const [size, symbol] = [[1, "s"], [1e-3, "ms"], [1e-6, "µs"]].find(([size]) => tau >= size) ?? [1e-9, "ns"];
  const { is_broadband: isBroadband } = data.mask;
  const isAsRun = state.tau === null;
  element("tau-value").textContent = `${Number((tau / size).toPrecision(3))} ${symbol}`;
  element("reset").disabled = element("setting").hidden = isAsRun;
  element("setting").textContent = `--set image.tau_res=${state.tau}`;
  element("mask-note").textContent = maskNote(isBroadband, isAsRun);
  const index = data.maps.findIndex((map) => map.name === MASKED);
  const preview = isBroadband || isAsRun ? "" : " (broadband preview)";
  for (const { select } of panels) select.options[index].text = data.maps[index].label + preview;
}

function maskNote(isBroadband, isAsRun) {
  if (data.mask.varies && isAsRun) return "Each target has its own tau_res, in the table. Slide to see one value used everywhere.";
  if (isBroadband && isAsRun) return "The mask keeps the image where the lag is under tau_res. Slide to see any other.";
  if (isBroadband) return "This is the image that a run at this tau_res gives. To keep it, run again with";
  if (isAsRun) return "This run used the per-frequency mask, which needs a new run for each tau_res. The slider can only preview the broadband mask.";
  return "This is the broadband mask, not the run's per-frequency one, whose image may differ much. For that, run into another folder with";
}

element("viewer").hidden = false;
const panels = data.shown.map(addPanel);
const rows = [...document.querySelectorAll("tr[data-at]")];
const targets = rows.map((row) => JSON.parse(row.dataset.at));
rows.forEach((row, index) => {
  Object.assign(row, { tabIndex: 0, title: "Show on the images" });
  row.onkeydown = (event) => event.key === "Enter" && row.click();
  row.onclick = () => {
    const around = ([from, to], axis) => [-0.5, 0.5].map((side) => targets[index][axis] + side * (to - from));
    show((data.spot ?? data.whole).map(around));
    element("images").scrollIntoView();
  };
});
if (data.views.length > 1) data.views.forEach(addPlane);
element("marking").hidden = targets.length === 0;
element("marks").onchange = element("gain").oninput = window.onresize = draw;
element("whole").onclick = () => show(data.whole);
element("spot").onclick = () => show(data.spot);
element("spot").disabled = !data.spot;
element("in").onclick = () => move(1.6);
element("out").onclick = () => move(1 / 1.6);
if (data.mask) {
  element("mask").hidden = false;
  element("tau").oninput = () => {
    if (panels.every(({ select }) => select.value !== MASKED)) panels.at(-1).select.value = MASKED;
    readSlider();
    draw();
  };
  element("reset").onclick = () => {
    element("tau").value = 0;
    element("tau").oninput();
  };
  readSlider();
}
// A lone target is best seen close up.
show((targets.length === 1 && data.spot) || data.whole);
