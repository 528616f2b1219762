"use strict";
// Draws one map on a canvas, with its axes and colour bar. Pairs are [across, down].

const MARGIN = { left: 66, top: 12, right: 88, bottom: 44 };
const INK = "#1c2430";
const NOTHING = [208, 208, 208];

/** `count` or fewer round values between two ends, each with its label. */
function ticks(from, to, count) {
  const least = (to - from) / Math.max(count, 1);
  const decade = 10 ** Math.floor(Math.log10(least));
  const step = [1, 2, 5, 10].map((factor) => factor * decade).find((step) => step >= least);
  const decimals = Math.min(Math.max(Math.ceil(-Math.log10(step) - 1e-6), 0), 12);
  const first = Math.ceil(from / step - 1e-6);
  const values = Array.from({ length: count + 1 }, (_, index) => (first + index) * step + 0);
  return values
    .filter((value) => value <= to + 1e-6 * step)
    .map((value) => [value, value.toFixed(decimals).replace("-", "−")]);
}

/** For each pixel along one way, the first and last of the sheet's cells that it shows, or null. */
function cellsUnder(sheet, way, [from, to], pixels) {
  const cellsTo = (pixel) => (from + ((to - from) * pixel) / pixels - sheet.from[way]) / sheet.step;
  const extent = (sheet.to[way] - sheet.from[way]) / sheet.step;
  return Array.from({ length: pixels }, (_, pixel) => {
    const middle = cellsTo(pixel + 0.5);
    if (middle < 0 || middle >= extent) return null;
    const first = Math.max(Math.round(cellsTo(pixel)), 0);
    const last = Math.min(Math.round(cellsTo(pixel + 1)), sheet.shape[way]) - 1;
    return last > first ? [first, last] : [Math.floor(middle), Math.floor(middle)];
  });
}

/**
 * The value at each pixel, row by row. Of several, a pixel shows the largest or, for a lag, the
 * least: an average would fade a small spot. Each of `layers` is a sheet with its values.
 */
function sample(layers, spans, [width, height], isLag) {
  const shown = new Float32Array(width * height).fill(NaN);
  for (const [sheet, values] of layers) {
    const columns = cellsUnder(sheet, 0, spans[0], width);
    cellsUnder(sheet, 1, spans[1], height).forEach((row, y) => {
      for (let x = 0; row && x < width; x++) {
        const column = columns[x];
        if (!column) continue;
        let best = NaN;
        for (let u = column[0]; u <= column[1]; u++) {
          for (let v = row[0]; v <= row[1]; v++) {
            const value = values[u * sheet.shape[1] + v];
            if (!(isLag ? best <= value : Math.abs(best) >= Math.abs(value))) best = value;
          }
        }
        shown[y * width + x] = best;
      }
    });
  }
  return shown;
}

/** The largest finite magnitude among the cells that lie in `spans`. */
function peak(layers, spans) {
  let most = 0;
  for (const [sheet, values] of layers) {
    const [across, down] = spans.map(([from, to], way) => [
      Math.max(Math.floor((from - sheet.from[way]) / sheet.step), 0),
      Math.min(Math.ceil((to - sheet.from[way]) / sheet.step), sheet.shape[way]),
    ]);
    for (let u = across[0]; u < across[1]; u++) {
      for (let v = down[0]; v < down[1]; v++) {
        const size = Math.abs(values[u * sheet.shape[1] + v]);
        if (size > most && size < Infinity) most = size;
      }
    }
  }
  return most;
}

class Plot {
  /** Clears the canvas, and gives it a frame of `size` that covers `spans`. */
  constructor(canvas, size, spans) {
    const density = Math.min(window.devicePixelRatio, 2);
    canvas.width = Math.round((size[0] + MARGIN.left + MARGIN.right) * density);
    canvas.style.width = `${canvas.width / density}px`;
    canvas.height = Math.round((size[1] + MARGIN.top + MARGIN.bottom) * density);
    const pen = canvas.getContext("2d");
    pen.scale(density, density);
    pen.translate(MARGIN.left, MARGIN.top);
    pen.font = "12px system-ui, sans-serif";
    pen.textBaseline = "middle";
    Object.assign(this, { pen, density, size, spans });
  }

  pixel(way, coordinate) {
    const [from, to] = this.spans[way];
    return ((coordinate - from) / (to - from)) * this.size[way];
  }

  paint(layers, { range: [low, high], colours, isLag, reference }) {
    const [width, height] = this.size.map((length) => Math.round(length * this.density));
    const shown = sample(layers, this.spans, [width, height], isLag);
    const image = this.pen.createImageData(width, height);
    for (let pixel = 0; pixel < shown.length; pixel++) {
      const value = reference ? 20 * Math.log10(shown[pixel] / reference) : shown[pixel];
      const level = Math.floor(((value - low) / (high - low)) * colours.length);
      const colour = colours[Math.min(Math.max(level, 0), colours.length - 1)] ?? NOTHING;
      for (let channel = 0; channel < 3; channel++) image.data[4 * pixel + channel] = colour[channel];
      image.data[4 * pixel + 3] = 255;
    }
    this.pen.putImageData(image, MARGIN.left * this.density, MARGIN.top * this.density);
  }

  text(words, x, y, align, isUpright = false) {
    const { pen } = this;
    pen.save();
    pen.translate(x, y);
    if (isUpright) pen.rotate(-Math.PI / 2);
    Object.assign(pen, { textAlign: align, fillStyle: INK });
    pen.fillText(words, 0, 0);
    pen.restore();
  }

  axes(names, unit) {
    const { pen, size: [width, height] } = this;
    pen.fillStyle = pen.strokeStyle = INK;
    pen.strokeRect(-0.5, -0.5, width + 1, height + 1);
    const marks = (way, room) =>
      ticks(...this.spans[way].map((end) => end / unit.size), Math.max(Math.floor(this.size[way] / room), 4));
    for (const [value, label] of marks(0, 62)) {
      const x = Math.round(this.pixel(0, value * unit.size));
      pen.fillRect(x, height, 1, 5);
      this.text(label, x, height + 15, "center");
    }
    for (const [value, label] of marks(1, 40)) {
      const y = Math.round(this.pixel(1, value * unit.size));
      pen.fillRect(-5, y, 5, 1);
      this.text(label, -8, y, "right");
    }
    this.text(`${names[0]} (${unit.symbol})`, width / 2, height + 34, "center");
    this.text(`${names[1]} (${unit.symbol})`, 8 - MARGIN.left, height / 2, "center", true);
  }

  colourBar({ range: [low, high], colours, units }) {
    const { pen, size: [width, height] } = this;
    const left = width + 12;
    for (let y = 0; y < height; y++) {
      pen.fillStyle = `rgb(${colours[Math.floor((1 - (y + 0.5) / height) * colours.length)]})`;
      pen.fillRect(left, y, 12, 1.5);
    }
    pen.strokeRect(left - 0.5, -0.5, 13, height + 1);
    const power = high === 0 || (high >= 0.1 && high < 1e4) ? 0 : Math.floor(Math.log10(high));
    for (const [value, label] of ticks(low / 10 ** power, high / 10 ** power, 7)) {
      this.text(label, left + 17, ((high - value * 10 ** power) / (high - low)) * height, "left");
    }
    const raised = [...String(power)].map((digit) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[digit] ?? "⁻").join("");
    const label = `${power ? "×10" + raised : ""} ${units === "1" ? "" : units}`;
    this.text(label.trim(), left + 64, height / 2, "center", true);
  }

  /** Runs `draw` inside the frame, once light and wide and once dark, to show on any colour. */
  overlay(draw) {
    const { pen } = this;
    pen.save();
    pen.beginPath();
    pen.rect(0, 0, ...this.size);
    pen.clip();
    for (const [strokeStyle, lineWidth] of [["#fff", 3], [INK, 1]]) {
      Object.assign(pen, { strokeStyle, lineWidth });
      pen.beginPath();
      draw(pen);
      pen.stroke();
    }
    pen.restore();
  }

  outline({ from, to }) {
    const [[left, top], [right, bottom]] = [from, to].map((corner) =>
      corner.map((coordinate, way) => Math.round(this.pixel(way, coordinate)) + 0.5),
    );
    this.overlay((pen) => {
      pen.setLineDash([3, 4]);
      pen.globalAlpha = 0.5;
      pen.rect(left, top, right - left, bottom - top);
    });
  }

  /** A cross that is open in the middle, so that it does not hide what it marks. */
  mark(place) {
    const [x, y] = place.map((coordinate, way) => Math.round(this.pixel(way, coordinate)) + 0.5);
    this.overlay((pen) => {
      for (const [across, down] of [[1, 1], [-1, 1], [1, -1], [-1, -1]]) {
        pen.moveTo(x + 7 * across, y + 7 * down);
        pen.lineTo(x + 13 * across, y + 13 * down);
      }
    });
  }
}
