// Draws one plot on a canvas. The work of a line is bounded by its pixels, so an hour of data stays quick.
"use strict";

const MARGIN = { left: 58, right: 12, top: 8, bottom: 40 };
const LINE_WIDTHS = { thin: 1.2, line: 1.6, dashed: 1.6, bold: 3 };

function ticks([low, high], count) {
  const rough = (high - low) / Math.max(count, 2);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
  const decimals = Math.min(20, Math.max(0, -Math.floor(Math.log10(step))));
  const first = Math.ceil(low / step);
  const values = Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => (first + index) * step);
  return values.map((value) => [value, value.toFixed(decimals)]);
}

// Between the data's coordinates and the canvas's pixels.
function scales(view, width, height) {
  const box = {
    left: MARGIN.left,
    top: MARGIN.top,
    width: width - MARGIN.left - MARGIN.right,
    height: height - MARGIN.top - MARGIN.bottom,
  };
  const perX = box.width / (view.x[1] - view.x[0]);
  const perY = box.height / (view.y[1] - view.y[0]);
  return {
    box,
    x: (value) => box.left + (value - view.x[0]) * perX,
    y: (value) => box.top + (view.y[1] - value) * perY,
    toData: (x, y) => [view.x[0] + (x - box.left) / perX, view.y[1] - (y - box.top) / perY],
  };
}

function drawAxes(pen, spec, view, { box, x, y }) {
  const bottom = box.top + box.height;
  pen.font = "12px system-ui, sans-serif";
  const rule = (...rectangle) => {
    pen.fillStyle = "#e6eaef";
    pen.fillRect(...rectangle);
    pen.fillStyle = "#5b6675";
  };
  pen.textBaseline = "middle";
  pen.textAlign = "right";
  for (const [value, text] of ticks(view.y, box.height / 36)) {
    rule(box.left, Math.round(y(value)), box.width, 1);
    pen.fillText(text, box.left - 6, y(value));
  }
  pen.textAlign = "center";
  for (const [value, text] of ticks(view.x, box.width / 70)) {
    rule(Math.round(x(value)), box.top, 1, box.height);
    pen.fillText(text, x(value), bottom + 12);
  }
  pen.fillText(spec.xLabel, box.left + box.width / 2, bottom + 30);
  pen.save();
  pen.rotate(-Math.PI / 2);
  pen.fillText(spec.yLabel, -(box.top + box.height / 2), 8);
  pen.restore();
}

// Points that share a column of pixels become one stroke from their lowest to their highest, so no peak is lost.
function drawLine(pen, series, { box, x, y }) {
  let column = null, low, high, last, before = null;
  const closeColumn = () => {
    if (column !== null && high > low) for (const level of [low, high, last]) pen.lineTo(column, level);
    column = null;
  };
  pen.beginPath();
  for (let index = 0; index < series.x.length; index++) {
    if (series.y[index] === null) {
      closeColumn();
      before = null;
      continue;
    }
    const px = x(series.x[index]), py = y(series.y[index]);
    const side = px < box.left ? -1 : px > box.left + box.width ? 1 : 0;
    if (column !== null && Math.abs(px - column) < 0.7) {
      low = Math.min(low, py);
      high = Math.max(high, py);
    } else {
      closeColumn();
      if (before === null || (side !== 0 && side === before)) pen.moveTo(px, py);
      else pen.lineTo(px, py);
      if (side === 0) column = px;
      low = high = py;
    }
    last = py;
    before = side;
  }
  closeColumn();
  pen.lineWidth = LINE_WIDTHS[series.style];
  pen.lineJoin = "bevel";
  pen.setLineDash(series.style === "dashed" ? [5, 4] : []);
  pen.stroke();
}

function drawPoints(pen, series, { box, x, y }) {
  for (let index = 0; index < series.x.length; index++) {
    const px = x(series.x[index]), py = y(series.y[index]);
    if (series.y[index] === null || px < box.left || px > box.left + box.width) continue;
    if (series.style === "dots") {
      pen.fillRect(px - 1, py - 1, 2.2, 2.2);
    } else if (py < box.top && series.pinsToTop) {
      pen.fill(new Path2D(`M${px} ${box.top} l4 7 h-8 z`));
    } else {
      pen.beginPath();
      pen.arc(px, py, 3.5, 0, 2 * Math.PI);
      pen.fill();
    }
  }
}

function drawPlot(canvas, spec, view, series, bands, selection) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  const scale = scales(view, width, height), { box } = scale;
  drawAxes(pen, spec, view, scale);
  pen.beginPath();
  pen.rect(box.left, box.top, box.width, box.height);
  pen.clip();
  for (const band of bands) {
    pen.fillStyle = band.colour;
    for (const [start, end] of band.spans) {
      pen.fillRect(scale.x(start), box.top, Math.max(1, scale.x(end) - scale.x(start)), box.height);
    }
  }
  for (const each of series) {
    pen.strokeStyle = pen.fillStyle = each.colour;
    (each.style in LINE_WIDTHS ? drawLine : drawPoints)(pen, each, scale);
  }
  if (selection) {
    const [[x0, y0], [x1, y1]] = selection;
    pen.fillStyle = "#0b6bcb30";
    pen.fillRect(x0, spec.linked ? box.top : y0, x1 - x0, spec.linked ? box.height : y1 - y0);
  }
}
