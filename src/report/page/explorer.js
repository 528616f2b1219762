// Plots any measure of a study against any of its axes. Cases are numbered with the last axis fastest.
(() => {
  const { axes, measures, cases } = JSON.parse(document.getElementById("figures-of-cases").textContent);
  const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#1c2430", "#8a6d3b"];
  const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM, EACH] = [900, 440, 80, 640, 14, 385, "each"];
  const root = document.getElementById("explorer");
  const controls = Object.assign(root.appendChild(document.createElement("div")), { className: "controls" });

  function choice(name, options, value) {
    const label = controls.appendChild(document.createElement("label"));
    label.append(`${name} `);
    const select = label.appendChild(document.createElement("select"));
    options.forEach(([key, text]) => select.add(new Option(text, key)));
    return Object.assign(select, { value, onchange: draw });
  }

  function shape(parent, tag, attributes, text = "") {
    const node = parent.appendChild(document.createElementNS(picture.namespaceURI, tag));
    Object.entries(attributes).forEach(([name, value]) => node.setAttribute(name, value));
    node.textContent = text;
    return node;
  }

  const titled = ({ name, unit }) => (unit === "1" ? name : `${name} (${unit})`);
  const stride = (axis) => axes.slice(axis + 1).reduce((all, { labels }) => all * labels.length, 1);
  const swept = [...axes.keys()].filter((axis) => axes[axis].labels.length > 1);
  const measure = choice("Plot", measures.map(({ name }, at) => [at, name]), 0);
  const across = choice("against", swept.map((at) => [at, axes[at].name]), swept.findLast((at) => axes[at].numbers) ?? swept[0]);
  const held = swept.map((axis) => {
    const { name, labels, numbers } = axes[axis];
    return [axis, choice(name, [[EACH, EACH], ...labels.entries()], numbers ? 0 : EACH)];
  });
  root.insertAdjacentHTML("beforeend", `<svg viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img" font-size="13" style="max-width: 1000px"></svg>`);
  const picture = root.lastChild;

  // From values to pixels, and where its ticks are. It is logarithmic if the values differ widely.
  function scale(values, from, to, mayBeLogarithmic) {
    let [least, most] = [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
    const isLogarithmic = mayBeLogarithmic && least > 0 && most > 15 * least;
    const warp = isLogarithmic ? Math.log10 : (value) => value;
    [least, most] = [warp(isLogarithmic ? least : Math.min(least, 0)), warp(most)];
    const span = most - least || 1;
    const decade = 10 ** Math.floor(Math.log10(span / 3));
    const step = isLogarithmic ? 1 : [5, 2, 1].map((times) => times * decade).find((it) => span / it >= 3);
    const ticks = [];
    for (let tick = Math.ceil(least / step) * step; tick <= most + 1e-9 * span; tick += step) {
      const value = Number((isLogarithmic ? 10 ** tick : tick).toPrecision(6));
      ticks.push([value, value]);
    }
    const share = (value) => Math.max(0, 0.04 + (0.92 * (warp(value) - least)) / span);
    return { ticks, at: (value) => from + (to - from) * share(value) };
  }

  // The first case of each curve, with its label. Curves that have the same samples come once.
  function series(along) {
    let all = [[0, []]];
    for (const [axis, select] of held) {
      select.parentNode.hidden = axis === along;
      if (axis === along) continue;
      const values = select.value === EACH ? [...axes[axis].labels.keys()] : [Number(select.value)];
      const named = (at) => (select.value === EACH ? [[axis, at]] : []);
      all = all.flatMap(([first, names]) => values.map((at) => [first + at * stride(axis), [...names, ...named(at)]]));
    }
    const seen = new Set();
    return all.flatMap(([first, names]) => {
      const own = axes[along].labels.map((_, at) => cases[first + at * stride(along)]);
      const key = own.map(([, , original]) => original).join();
      if (seen.has(key)) return [];
      seen.add(key);
      const heeded = names.filter(([axis]) => own.some(([, , , heeds]) => heeds[axis]));
      const label = ([axis, at]) => (axes[axis].numbers ? `${axes[axis].name} = ` : "") + axes[axis].labels[at];
      return [{ own, label: heeded.map(label).join(", ") }];
    });
  }

  function draw() {
    picture.replaceChildren();
    const [along, which] = [Number(across.value), Number(measure.value)];
    const { labels, numbers } = axes[along];
    const xs = numbers ?? [...labels.keys()];
    const order = [...xs.keys()].sort((one, other) => xs[one] - xs[other]);
    const all = series(along);
    const curves = all.slice(0, COLOURS.length).map(({ own, label }) => ({
      label,
      dots: order.filter((at) => own[at][0][which]).map((at) => [xs[at], ...own[at][0][which]]),
      bounds: order.filter((at) => measures[which].isBounded && own[at][1] > 0).map((at) => [xs[at], own[at][1]]),
    }));
    const isLength = measures[which].unit === "m";
    const heights = curves.flatMap(({ dots, bounds }) => [...dots, ...bounds].flatMap((dot) => [dot[1], dot[3] ?? dot[1]]));
    if (heights.length === 0) return shape(picture, "text", { x: LEFT, y: 60 }, "These cases have nothing to measure.");
    const [x, y] = [scale(xs, LEFT, RIGHT, numbers), scale(heights, BOTTOM, TOP, isLength)];
    for (const [value, text] of numbers ? x.ticks : labels.entries()) {
      shape(picture, "path", { d: `M${x.at(value)} ${TOP}V${BOTTOM}`, stroke: "#dde2e9" });
      shape(picture, "text", { x: x.at(value), y: BOTTOM + 18, "text-anchor": "middle" }, text);
    }
    for (const [value, text] of y.ticks) {
      shape(picture, "path", { d: `M${LEFT} ${y.at(value)}H${RIGHT}`, stroke: "#dde2e9" });
      shape(picture, "text", { x: LEFT - 6, y: y.at(value) + 4, "text-anchor": "end" }, text);
    }
    shape(picture, "text", { x: (LEFT + RIGHT) / 2, y: HEIGHT - 12, "text-anchor": "middle" }, titled(axes[along]));
    shape(picture, "text", { transform: `translate(16 ${(TOP + BOTTOM) / 2}) rotate(-90)`, "text-anchor": "middle" }, titled(measures[which]));
    const line = (dots, stroke, dashes) =>
      shape(picture, "polyline", { points: dots.map((dot) => `${x.at(dot[0])},${y.at(dot[1])}`).join(" "), fill: "none", stroke, "stroke-dasharray": dashes });
    const note = (row, fill, text) => shape(picture, "text", { x: RIGHT + 14, y: TOP + 14 + 20 * row, fill }, text);
    curves.forEach(({ label, dots, bounds }, number) => {
      const colour = COLOURS[number];
      if (numbers) line(dots, colour, "none");
      line(bounds, "#5b6675", "5 4");
      for (const [at, value, low, high] of dots) {
        if (high !== null) shape(picture, "path", { d: `M${x.at(at)} ${y.at(low)}V${y.at(high)}`, stroke: colour });
        const mark = shape(picture, "circle", { cx: x.at(at), cy: y.at(value), r: 4, fill: colour });
        shape(mark, "title", {}, high === null ? value : `${value} (${low} to ${high})`);
      }
      note(number, colour, label);
    });
    const notes = [
      "Bars are 95% intervals.",
      curves.some(({ bounds }) => bounds.length) && "Dashed: the Cramér-Rao bound.",
      all.length > curves.length && `The first ${curves.length} curves of ${all.length}.`,
    ];
    notes.filter(Boolean).forEach((text, row) => note(curves.length + 1 + row, "#5b6675", text));
  }

  draw();
})();
