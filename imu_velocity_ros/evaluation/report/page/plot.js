// One plot: its caption, its legend, and zooming. Plots over time zoom along time only, and together.
"use strict";

const SMALLEST_SPAN = 1e-3;
const BAND_COLOURS = { dropout: "#5b667524", "real loss": "#e0342c38" };

let pageWheeledAt = -Infinity;
addEventListener("wheel", (event) => {
  if (!event.defaultPrevented) pageWheeledAt = event.timeStamp;
});

function element(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function paddedRange(series, axis, padding, within = [-Infinity, Infinity]) {
  let low = Infinity, high = -Infinity;
  for (const each of series) {
    for (let index = 0; index < each.x.length; index++) {
      if (each.y[index] === null || each.x[index] < within[0] || each.x[index] > within[1]) continue;
      low = Math.min(low, each[axis][index]);
      high = Math.max(high, each[axis][index]);
    }
  }
  if (low > high) return [0, 1];
  const margin = Math.max((high - low) * padding, high - low < 0.01 ? 0.01 : 0);
  return [low - margin, high + margin];
}

class Plot {
  // `group` holds the plots that share this one's zoom, itself included.
  constructor(figure, spec, colourOf, group) {
    Object.assign(this, { figure, spec, group, zoom: null, selection: null, hidden: new Set(), isDue: false });
    group.push(this);
    this.series = spec.series.map((each) => ({ ...each, colour: colourOf(each.like), pinsToTop: "top" in spec }));
    this.bands = Object.entries(spec.bands ?? {})
      .filter(([, spans]) => spans.length)
      .map(([name, spans]) => ({ name, spans, style: "band", colour: BAND_COLOURS[name] }));
    figure.className = spec.equal ? "equal" : spec.half ? "half" : spec.side ? "side" : "";
    const caption = element(figure, "figcaption", { textContent: spec.title });
    this.readout = element(caption, "output");
    this.resetButton = element(caption, "button", { className: "reset", textContent: "Reset zoom", disabled: true });
    this.canvas = element(figure, "canvas", { role: "img", ariaLabel: `${spec.yLabel} against ${spec.xLabel}` });
    this.addLegend(element(figure, "div", { className: "legend" }));
    this.listen();
    new ResizeObserver(() => this.redraw()).observe(this.canvas);
  }

  addLegend(legend) {
    const all = [...this.series, ...this.bands];
    for (const { name, style, colour } of all.filter((each) => all.find((other) => other.name === each.name) === each)) {
      const button = element(legend, "button", { ariaPressed: "true" });
      element(button, "i", { className: style }).style.color = colour;
      button.append(name);
      button.onclick = () => {
        const wasHidden = this.hidden.delete(name);
        if (!wasHidden) this.hidden.add(name);
        button.ariaPressed = String(wasHidden);
        this.redraw();
      };
    }
  }

  shown(list) {
    return list.filter((each) => !this.hidden.has(each.name));
  }

  view(zoom = this.zoom) {
    const { spec } = this, series = this.shown(this.series);
    const x = zoom?.x ?? (spec.linked ? spec.span : paddedRange(series, "x", 0.04));
    const y = (!spec.linked && zoom?.y) || paddedRange(series, "y", 0.05, x);
    if (spec.top && !zoom && !this.hidden.size) return { x, y: [-0.04, 1].map((share) => share * Math.min(y[1], spec.top)) };
    if (spec.side) return { x, y };
    if (!spec.equal) return { x, y: zoom && !spec.linked ? y : [Math.min(y[0], -0.04 * y[1]), y[1]] };
    const { box } = this.scale({ x, y });
    const perPixel = Math.max((x[1] - x[0]) / box.width, (y[1] - y[0]) / box.height);
    const around = ([low, high], pixels) => [-1, 1].map((sign) => (low + high + sign * perPixel * pixels) / 2);
    return { x: around(x, box.width), y: around(y, box.height) };
  }

  scale(view) {
    return scales(view, this.canvas.clientWidth, this.canvas.clientHeight);
  }

  redraw() {
    if (this.isDue) return;
    this.isDue = true;
    requestAnimationFrame(() => {
      this.isDue = false;
      if (!this.canvas.clientWidth) return;
      const view = (this.drawn = this.view());
      drawPlot(this.canvas, this.spec, view, this.shown(this.series), this.shown(this.bands), this.selection);
      this.figure.dataset.range = view.x.join(" ");
      this.resetButton.disabled = !this.zoom;
    });
  }

  zoomTo(zoom) {
    if (zoom && (this.spec.linked ? [zoom.x] : [zoom.x, zoom.y]).some(([a, b]) => b - a < SMALLEST_SPAN)) return;
    for (const plot of this.group) {
      plot.zoom = zoom;
      plot.redraw();
    }
  }

  listen() {
    const { canvas } = this, at = (event) => [event.offsetX, event.offsetY];
    let drag = null;
    canvas.ondblclick = this.resetButton.onclick = () => this.zoomTo(null);
    canvas.onpointerdown = (event) => {
      if (event.button !== 0) return;
      canvas.setPointerCapture(event.pointerId);
      drag = { from: at(event), view: this.view(), pans: event.shiftKey };
    };
    canvas.onpointermove = (event) => {
      if (!this.drawn) return;
      const scale = this.scale(drag?.view ?? this.drawn), [x, y] = scale.toData(...at(event));
      this.readout.textContent = `${x.toFixed(2)}, ${y.toFixed(2)}`;
      if (drag?.pans) {
        const [fromX, fromY] = scale.toData(...drag.from);
        this.zoomTo({ x: drag.view.x.map((end) => end + fromX - x), y: drag.view.y.map((end) => end + fromY - y) });
      } else if (drag) {
        this.selection = [drag.from, at(event)];
        this.redraw();
      }
    };
    canvas.onpointerleave = () => (this.readout.textContent = "");
    canvas.onpointerup = canvas.onpointercancel = () => {
      if (this.selection && Math.abs(this.selection[0][0] - this.selection[1][0]) > 5) {
        const corners = this.selection.map((corner) => this.scale(drag.view).toData(...corner));
        const [x, y] = [0, 1].map((axis) => corners.map((corner) => corner[axis]).sort((a, b) => a - b));
        const isFlat = Math.abs(this.selection[0][1] - this.selection[1][1]) <= 5;
        // A flat drag asks for a stretch of x alone. On a map, that sets the scale of y too.
        this.zoomTo({ x, y: !isFlat ? y : this.spec.equal ? [y[0], y[0] + 2 * SMALLEST_SPAN] : drag.view.y });
      }
      drag = this.selection = null;
      this.redraw();
    };
    canvas.addEventListener("wheel", (event) => this.onWheel(event), { passive: false });
  }

  onWheel(event) {
    // Someone who is scrolling through the page, or has nothing to zoom out of, means the page.
    if (event.timeStamp - pageWheeledAt < 300 || (event.deltaY >= 0 && !this.zoom)) return;
    event.preventDefault();
    const view = this.view(), factor = event.deltaY < 0 ? 0.8 : 1.25;
    const centre = this.scale(view).toData(event.offsetX, event.offsetY);
    const [x, y] = [view.x, view.y].map((ends, axis) => ends.map((end) => centre[axis] + (end - centre[axis]) * factor));
    const whole = this.view(null).x;
    this.zoomTo(x[1] - x[0] < whole[1] - whole[0] ? { x, y } : null);
  }
}
