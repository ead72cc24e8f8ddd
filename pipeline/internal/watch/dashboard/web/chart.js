// A chart over time, in SVG: its axes, marks and pointer.

import { svgElement } from "./dom.js";
import { formatTime, formatValue } from "./format.js";
import { hasTooltip, hideTooltip, showTooltip } from "./tooltip.js";

/**
 * What charts share, so that they line up.
 * @typedef {object} TimeAxis
 * @property {number} from
 * @property {number} to
 * @property {boolean} untimed
 * @property {?number} cursor the end of the window shown, if that is not the latest
 * @property {?[number, number]} episode when the chosen episode began and ended
 * @property {{from: number, until: number}[]} [maintenance]
 */

const margin = { right: 10, top: 8, bottom: 22 };
const gapFactor = 4; // a weekend in daily data is three steps
const gapNeighbours = 9;
const [second, minute, hour, day] = [1e3, 6e4, 36e5, 864e5];
const timeSteps = [
  ...[1, 10, 100, 200, 500],
  ...[1, 2, 5, 10, 15, 30].flatMap((n) => [n * second, n * minute]),
  ...[1, 2, 3, 6, 12].map((n) => n * hour),
  ...[1, 2, 7, 14].map((n) => n * day),
].sort((a, b) => a - b);

export class Chart {
  #axis = { from: 0, to: 1, untimed: false };
  #range = { low: 0, high: 1 };
  #size = { width: 0, height: 0 };
  #left = 0; // the margin that holds the y axis's labels
  /** @type {?((event: MouseEvent) => () => void)} shows the tooltip for the pointer, and returns how to choose its point */
  #describe = null;
  /** @type {?(() => void)} chooses the point that the tooltip is about */
  #choose = null;

  /**
   * @param {HTMLElement | SVGElement} svg
   * @param {(time: number) => void} seek
   */
  constructor(svg, seek) {
    this.svg = svg;
    this.seek = seek;
    svg.addEventListener("pointerleave", hideTooltip);
    svg.addEventListener("pointermove", (event) => (this.#choose = this.#describe?.(/** @type {MouseEvent} */ (event)) ?? null));
    svg.onclick = (event) => {
      // The point of a tooltip that shows is chosen, even if a new window has since moved it. A tap has none yet.
      if (!hasTooltip(svg)) this.#choose = this.#describe?.(event) ?? null;
      this.#choose?.();
    };
  }

  /** @param {string} text why there is nothing to draw */
  blank(text) {
    this.#clear();
    this.#describe = null;
    this.#add("text", { class: "blank", x: this.#size.width / 2, y: this.#size.height / 2 }, text);
  }

  /**
   * Clears the chart and draws its axes.
   * @param {TimeAxis} axis
   * @param {[number, string][]} levels the grid lines and their labels
   * @param {{low: number, high: number}} range
   */
  begin(axis, levels, range) {
    this.#clear();
    this.#axis = axis;
    this.#range = range;
    this.#left = Math.max(42, ...levels.map(([, label]) => 6.5 * label.length + 10));
    const { width, height } = this.#size;
    for (const { from, until } of axis.maintenance ?? []) {
      const [start, end] = [this.#x(Math.max(axis.from, from)), this.#x(Math.min(axis.to, until))];
      this.#add("rect", { class: "maintenance", x: start, y: margin.top, width: Math.max(1, end - start), height: Math.max(0, height - margin.top - margin.bottom) });
    }
    if (axis.episode && axis.episode[0] <= axis.to && axis.episode[1] >= axis.from) {
      const [start, end] = [this.#x(Math.max(axis.from, axis.episode[0])), this.#x(Math.min(axis.to, axis.episode[1]))];
      this.#add("rect", { class: "episode", x: start - 3, y: margin.top, width: Math.max(0, end - start) + 6, height: Math.max(0, height - margin.top - margin.bottom) });
    }
    for (const [level, label] of levels) {
      const y = Math.round(this.#y(level)) + 0.5;
      this.#add("path", { class: label === "0" ? "grid zero" : "grid", d: `M${this.#left} ${y}H${width - margin.right}` });
      this.#add("text", { class: "level", x: this.#left - 7, y }, label);
    }
    for (const [time, label] of timeTicks(axis, Math.max(2, (width - this.#left) / (axis.to - axis.from > 3 * minute && axis.to - axis.from < day && !axis.untimed ? 56 : 78)))) {
      const x = this.#x(time);
      if (x < width - 3.5 * label.length) this.#add("text", { class: "tick", x, y: height - 5 }, label);
    }
    if (axis.cursor !== null && axis.cursor >= axis.from && axis.cursor <= axis.to) {
      this.#add("path", { class: "cursor", d: `M${this.#x(axis.cursor)} ${margin.top}V${height - margin.bottom}` });
    }
  }

  /**
   * Draws a line, broken at a null or a gap.
   * @param {string} className
   * @param {[number, ?number][]} points
   */
  line(className, points) {
    // "h0" makes a dot of a point that stands alone.
    const d = unbrokenRuns(points).map((run) => `M${run.map(([t, v]) => this.#at(t, v)).join("L")}h0`).join("");
    this.#add("path", { class: `line ${className}`, d });
  }

  /**
   * @param {string} className
   * @param {[number, ?number, ?number][]} points time, lower and upper
   */
  band(className, points) {
    const d = unbrokenRuns(points).map((run) => {
      const outline = [...run.map(([t, low]) => this.#at(t, low)), ...run.reverse().map(([t, , high]) => this.#at(t, high))];
      return `M${outline.join("L")}Z`;
    });
    this.#add("path", { class: `band ${className}`, d: d.join("") });
  }

  /**
   * @param {string} className
   * @param {[number, number][]} points
   */
  dots(className, points) {
    this.#add("path", { class: `dots ${className}`, d: points.map(([t, v]) => `M${this.#at(t, v)}h0`).join("") });
  }

  /**
   * Shows a tooltip for the point that is nearest to the pointer, and chooses that point on a click.
   * @template {{time: number}} T
   * @param {T[]} points at least one
   * @param {(point: T) => [string, string][]} rowsOf
   * @param {(point: T) => void} [choose] seeks the point's time unless given
   */
  tooltips(points, rowsOf, choose = (point) => this.seek(point.time)) {
    this.#describe = (event) => {
      const point = nearestPoint(points, this.#timeAt(event));
      showTooltip(this.svg, event.clientX, event.clientY, formatTime(point.time, this.#axis.untimed), rowsOf(point));
      return () => choose(point);
    };
  }

  #clear() {
    this.svg.replaceChildren();
    this.#size = this.svg.getBoundingClientRect();
  }

  /** @param {number} time */
  #x(time) {
    const { from, to } = this.#axis;
    return this.#left + (to > from ? (time - from) / (to - from) : 0.5) * (this.#size.width - this.#left - margin.right);
  }

  /** @param {number} value */
  #y(value) {
    const { low, high } = this.#range;
    const share = Math.max(0, Math.min(1, (high - value) / (high - low)));
    return margin.top + share * (this.#size.height - margin.top - margin.bottom);
  }

  /** @type {(time: number, value: number) => string} */
  #at = (time, value) => `${this.#x(time).toFixed(1)} ${this.#y(value).toFixed(1)}`;

  /** @param {MouseEvent} event */
  #timeAt(event) {
    const { from, to } = this.#axis;
    const x = event.clientX - this.svg.getBoundingClientRect().left;
    return from + ((x - this.#left) / (this.#size.width - this.#left - margin.right)) * (to - from);
  }

  /**
   * @param {string} tag
   * @param {Record<string, string | number>} attributes
   * @param {string} [text]
   */
  #add(tag, attributes, text = "") {
    this.svg.append(svgElement(tag, attributes, text));
  }
}

/**
 * Returns the runs of points that a line may join: those with neither a null nor a gap between them.
 *
 * A gap is a step in time that is far longer than the median of the steps before it and than that
 * of those after it. So a change from close to wide spacing is none, and a few lone points do
 * not bridge one. A step of under 1% of the whole span is too short to mislead.
 * @param {[number, ...(?number)[]][]} points each a time and its values, oldest first
 */
export function unbrokenRuns(points) {
  const steps = points.slice(1).map((point, i) => point[0] - points[i][0]);
  const least = steps.reduce((span, step) => span + step, 0) / 100;
  /** @param {number} i */
  const isGap = (i) => {
    // Records may share a time, and a side with one or two steps shows no spacing.
    const sides = [steps.slice(0, i).reverse(), steps.slice(i + 1)].map((side) => side.filter((step) => step > 0).slice(0, gapNeighbours));
    const medians = sides.filter((side) => side.length > 2).map((side) => side.sort((a, b) => a - b)[side.length >> 1]);
    return medians.length > 0 && steps[i] > gapFactor * Math.max(...medians);
  };
  /** @type {number[][][]} */
  const runs = [[]];
  points.forEach((point, i) => {
    if (!point.includes(null)) runs[runs.length - 1].push(/** @type {number[]} */ (point));
    if (point.includes(null) || (steps[i] > least && isGap(i))) runs.push([]);
  });
  return runs.filter((run) => run.length > 0);
}

/** @type {(low: number, high: number, step: number) => number[]} */
const multiples = (low, high, step) => Array.from(
  { length: Math.floor(high / step) - Math.ceil(low / step) + 1 }, (_, k) => (Math.ceil(low / step) + k) * step);

/** @param {number} x */
const roundUp = (x) => [1, 2, 5, 10].map((m) => m * 10 ** Math.floor(Math.log10(x))).find((step) => step >= x) ?? x;

/**
 * Returns a range that holds the values, and a few round levels in it.
 * @param {(?number | undefined)[]} values
 */
export function linearScale(values) {
  const numbers = values.filter((x) => typeof x === "number");
  const [least, most] = numbers.length > 0 ? [Math.min(...numbers), Math.max(...numbers)] : [0, 1];
  const room = Math.max(most / 12 - least / 12, Math.abs(most) * (most > least ? 1e-12 : 0.05)) || 1;
  const range = { low: least - room, high: most + room };
  const step = roundUp(range.high / 5 - range.low / 5);
  /** @type {[number, string][]} */
  const levels = Number.isFinite(step) ? multiples(range.low, range.high, step).map((level) => [level, formatValue(level + 0, 13)]) : [];
  return { range, levels };
}

/**
 * Returns round times on the axis, with their labels.
 * @param {TimeAxis} axis
 * @param {number} most
 * @returns {[number, string][]}
 */
function timeTicks({ from, to, untimed }, most) {
  if (to <= from) return [[from, formatTime(from, untimed)]];
  const least = (to - from) / most;
  /** @type {(time: number, start: number, end: number) => [number, string]} */
  const tick = (time, start, end) => [time, new Date(time).toISOString().slice(start, end)];

  if (untimed) return multiples(from, to, roundUp(Math.max(least, second))).map((time) => [time, formatTime(time, true)]);
  const step = timeSteps.find((s) => s >= least);
  if (step) {
    const end = step < second ? 23 : step < minute ? 19 : 16;
    return multiples(from, to, step).map((time) => (time % day === 0 ? tick(time, 0, 10) : tick(time, 11, end)));
  }
  const months = [1, 2, 3, 6].find((n) => n * 30 * day >= least) ?? 12 * roundUp(Math.max(1, least / (365 * day)));
  const [first, last] = [from, to].map((time) => new Date(time).getUTCFullYear() * 12 + new Date(time).getUTCMonth());
  return multiples(first + 1, last, months).map((month) => tick(Date.UTC(2000, month - 24000), 0, months < 12 ? 7 : 4));
}

/**
 * @template {{time: number}} T
 * @param {T[]} points at least one
 * @param {number} time
 */
export function nearestPoint(points, time) {
  return points.reduce((best, point) => (Math.abs(point.time - time) < Math.abs(best.time - time) ? point : best));
}
