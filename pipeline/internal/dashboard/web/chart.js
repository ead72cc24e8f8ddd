// A chart over time, in SVG: its axes, marks and pointer.

import { hideTooltip, showTooltip } from "./dom.js";
import { formatTime } from "./format.js";

/**
 * What the two charts share, so that they line up.
 * @typedef {object} TimeAxis
 * @property {number} from
 * @property {number} to
 * @property {boolean} untimed
 * @property {?number} cursor the end of the window shown, if that is not the latest
 * @property {?number} alert the time of the chosen alert
 */

/** @typedef {{time: number, rows: [string, string][]}} Reading */

const margin = { left: 42, right: 10, top: 8, bottom: 22 };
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
  /** @type {(time: number) => ?Reading} */
  read = () => null;

  /**
   * @param {HTMLElement} svg
   * @param {(time: number) => void} seek
   */
  constructor(svg, seek) {
    this.svg = svg;
    svg.addEventListener("pointerleave", hideTooltip);
    svg.addEventListener("pointermove", (event) => {
      const reading = this.read(this.#timeAt(event));
      if (reading) showTooltip(event.clientX, event.clientY, formatTime(reading.time, this.#axis.untimed), reading.rows);
    });
    svg.addEventListener("click", (event) => seek(this.#timeAt(event)));
  }

  /** @param {string} text why there is nothing to draw */
  blank(text) {
    this.#clear();
    this.read = () => null;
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
    const { width, height } = this.#size;
    for (const [level, label] of levels) {
      const y = Math.round(this.#y(level)) + 0.5;
      this.#add("path", { class: label === "0" ? "grid zero" : "grid", d: `M${margin.left} ${y}H${width - margin.right}` });
      this.#add("text", { class: "level", x: margin.left - 7, y }, label);
    }
    for (const [time, label] of timeTicks(axis, Math.max(2, (width - margin.left) / 75))) {
      const x = this.#x(time);
      if (x < width - 3.5 * label.length) this.#add("text", { class: "tick", x, y: height - 5 }, label);
    }
    for (const [name, time] of /** @type {const} */ ([["cursor", axis.cursor], ["alert-time", axis.alert]])) {
      if (time === null || time < axis.from || time > axis.to) continue;
      this.#add("path", { class: name, d: `M${this.#x(time)} ${margin.top}V${height - margin.bottom}` });
    }
  }

  /**
   * Draws a line, broken where a value is null.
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

  #clear() {
    this.svg.replaceChildren();
    this.#size = this.svg.getBoundingClientRect();
  }

  /** @param {number} time */
  #x(time) {
    const { from, to } = this.#axis;
    return margin.left + (to > from ? (time - from) / (to - from) : 0.5) * (this.#size.width - margin.left - margin.right);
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
    return from + ((x - margin.left) / (this.#size.width - margin.left - margin.right)) * (to - from);
  }

  /**
   * @param {string} tag
   * @param {Record<string, string | number>} attributes
   * @param {string} [text]
   */
  #add(tag, attributes, text = "") {
    const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, String(value));
    node.textContent = text;
    this.svg.append(node);
  }
}

/**
 * @param {(?number)[][]} points
 * @returns {number[][][]} the runs of points without a null
 */
function unbrokenRuns(points) {
  /** @type {number[][][]} */
  const runs = [[]];
  for (const point of points) {
    if (point.includes(null)) runs.push([]);
    else runs[runs.length - 1].push(/** @type {number[]} */ (point));
  }
  return runs.filter((run) => run.length > 0);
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
  /** @type {(low: number, high: number, step: number) => number[]} */
  const multiples = (low, high, step) => Array.from(
    { length: Math.floor(high / step) - Math.ceil(low / step) + 1 }, (_, k) => (Math.ceil(low / step) + k) * step);
  /** @type {(x: number) => number} */
  const roundUp = (x) => [1, 2, 5, 10].map((m) => m * 10 ** Math.floor(Math.log10(x))).find((step) => step >= x) ?? x;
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
