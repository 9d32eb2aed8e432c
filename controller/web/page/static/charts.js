// The two time charts, drawn as SVG in screen pixels. Time is in line minutes; 0 is now.

import { whole } from "./format.js";

const SVG = "http://www.w3.org/2000/svg";

class Plot {
  constructor(svg, view, top) {
    const { width, height } = svg.getBoundingClientRect();
    this.svg = svg;
    this.em = parseFloat(getComputedStyle(svg).fontSize);
    this.first = -view.history_minutes;
    this.last = view.forecast_minutes;
    this.top = top;
    const [left, right] = [(1 + 0.55 * whole(top).length) * this.em, width];
    const [upper, lower] = [0.4 * this.em, height - 1.5 * this.em];
    this.x = (minute) => left + ((right - left) * (minute - this.first)) / (this.last - this.first);
    this.y = (value) => lower - ((lower - upper) * Math.min(value, top)) / top;
    svg.replaceChildren();
    this.axes();
  }

  add(tag, attributes, text = "") {
    const element = document.createElementNS(SVG, tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.textContent = text;
    this.svg.append(element);
  }

  axes() {
    const step = roundStep(this.top / Math.max(2, (this.y(0) - this.y(this.top)) / (2.4 * this.em)));
    for (let value = 0; value <= this.top; value += step) {
      this.rule(value, "grid");
      const at = { x: this.x(this.first) - this.em / 2, y: this.y(value) + this.em / 3 };
      this.add("text", { ...at, "text-anchor": "end" }, whole(value));
    }
    for (let minute = this.first; minute <= this.last; minute += 60) {
      const at = { x: this.x(minute), y: this.y(0) + 1.3 * this.em };
      const anchor = minute === this.last ? "end" : "middle";
      this.add("text", { ...at, "text-anchor": anchor }, hourLabel(minute));
    }
    const now = this.x(0);
    this.add("line", { class: "now", x1: now, x2: now, y1: this.y(0), y2: this.y(this.top) });
  }

  rule(value, style) {
    const y = this.y(value);
    this.add("line", { class: style, x1: this.x(this.first), x2: this.x(this.last), y1: y, y2: y });
  }

  labelledRule(value, style, label) {
    this.rule(value, style);
    const at = { x: this.x(this.last), y: this.y(value) - 0.4 * this.em };
    this.add("text", { ...at, class: style, "text-anchor": "end" }, `${label} ${whole(value)}`);
  }

  path(points, value) {
    return points.map((point) => `${this.x(point.minute)},${this.y(value(point))}`);
  }

  line(points, value, style) {
    for (const run of runs(points, (point) => value(point) !== null)) {
      this.add("polyline", { class: style, points: this.path(run, value).join(" ") });
    }
  }

  area(points, low, high, style) {
    const outline = [...this.path(points, high), ...this.path(points, low).reverse()];
    this.add("polygon", { class: style, points: outline.join(" ") });
  }

  shade(from, to, style) {
    const [x, y] = [this.x(from), this.y(this.top)];
    this.add("rect", { class: style, x, y, width: this.x(to) - x, height: this.y(0) - y });
  }
}

function roundStep(atLeast) {
  const power = 10 ** Math.floor(Math.log10(Math.max(atLeast, 1)));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= atLeast);
}

function hourLabel(minute) {
  if (minute === 0) return "now";
  return `${minute < 0 ? "−" : "+"}${Math.abs(minute) / 60} h`;
}

// Unbroken stretches of points that pass, so that a gap in the data shows as a gap.
function runs(points, passes) {
  const found = [[]];
  for (const point of points) {
    if (passes(point)) found.at(-1).push(point);
    else found.push([]);
  }
  return found.filter((run) => run.length);
}

// Each point's values hold until the next point.
const stepped = (points) =>
  points.flatMap((point, index) => [point, { ...point, minute: (points[index + 1] ?? point).minute }]);

export function drawBusyChutes(svg, view) {
  const { history, forecast, chutes } = view;
  // A site file that is not yet fitted may state fewer chutes than are busy.
  const busiest = Math.max(...history.map((point) => point.incomplete_chutes + point.complete_chutes));
  const plot = new Plot(svg, view, 1.14 * Math.max(chutes, busiest));
  for (const run of runs(history, (point) => !view.recording && point.mode !== "optimal")) {
    const next = history[history.indexOf(run.at(-1)) + 1];
    plot.shade(run[0].minute, next?.minute ?? 0, "not-optimal");
  }
  const open = chutes - (view.closure?.chutes_out ?? 0);
  const closures = [...history, { ...history.at(-1), minute: plot.last }];
  if (history.some((point) => point.chutes_out)) {
    plot.area(stepped(closures), (point) => chutes - point.chutes_out, () => chutes, "closed");
  }
  const filling = (point) => point.incomplete_chutes;
  for (const run of runs(history, (point) => filling(point) !== null)) {
    plot.area(run, () => 0, filling, "incomplete");
    plot.area(run, filling, (point) => filling(point) + point.complete_chutes, "complete");
  }
  plot.area(forecast, (point) => point.low, (point) => point.high, "band");
  plot.line(forecast, (point) => point.mean, "expected");
  plot.labelledRule(open, "limit", "Capacity");
}

export function drawFlow(svg, view) {
  const { history, baseline } = view;
  const rates = history.flatMap((point) => [point.asked_per_hour, point.packed_per_hour ?? 0]);
  const plot = new Plot(svg, view, 1.2 * Math.max(10, baseline ?? 0, ...rates));
  if (!view.recording) plot.line(history, (point) => point.asked_per_hour, "asked");
  plot.line(history, (point) => point.packed_per_hour, "packed");
  if (baseline !== null) plot.rule(baseline, "baseline");
}
