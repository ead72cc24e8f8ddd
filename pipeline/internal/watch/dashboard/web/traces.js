// An episode's readings against what was expected: its charts, and its sketch in the fleet.

/** @import { TimeAxis } from "./chart.js" */
/** @import { Model } from "./model.js" */
/** @import { Incident, Trace } from "./types.js" */
import { Chart, linearScale, unbrokenRuns } from "./chart.js";
import { byId, element, setKey, svgElement } from "./dom.js";
import { digitsToDistinguish, formatLater, formatValue, isUntimed, isUntimedEpisode, transformName } from "./format.js";

export class TracePanel {
  /** what the charts were last drawn from */
  #drawn = "";

  /** @param {Model} model */
  constructor(model) {
    this.model = model;
  }

  /** @param {boolean} force whether to draw the charts even if their data is the same */
  draw(force) {
    const { incident: e, frame } = this.model;
    if (!e) return;
    const untimed = isUntimed(frame) || isUntimedEpisode(e);
    const transform = transformName(frame);
    const inputs = JSON.stringify([e.stream, e.episode, e.steps.length, e.peak?.record, e.traces.map((t) => t.readings.at(-1)?.record), untimed, transform]);
    if (force || inputs !== this.#drawn) this.#drawTraces(e, untimed, transform);
    this.#drawn = inputs;
  }

  /**
   * @param {Incident} e
   * @param {boolean} untimed
   * @param {string} transform
   */
  #drawTraces(e, untimed, transform) {
    // A variable that only some message in the middle names is left to the list of steps.
    const named = [...e.variables, ...(e.peak?.variables ?? [])].map((v) => v.name);
    const last = Math.max(...e.traces.flatMap((trace) => trace.readings.map((r) => r.record)));
    const traces = e.traces.filter(({ name, readings }) => readings.length > 0 && (named.includes(name) || readings.at(-1)?.record === last));
    byId("traces").style.setProperty("--columns", String(traces.length === 4 ? 2 : Math.max(1, Math.min(3, traces.length))));
    const figures = traces.map((trace) => element("figure", "",
      element("figcaption", "", trace.name, element("span", "note", describeFurthest(e, trace))),
      svgElement("svg", { class: "chart", role: "img", "aria-label": `Readings of ${trace.name}, and what was expected` })));
    byId("traces").replaceChildren(...figures);
    if (traces.length === 0) {
      setKey("traces-key", []);
      byId("traces").append(element("p", "note", "No readings are kept for this alert. Its messages on the alerts topic may have them, as evidence."));
      return;
    }
    const times = traces.flatMap((trace) => trace.readings.map((r) => r.time));
    // A silence begins after the last reading.
    const [from, to] = [Math.min(...times), Math.max(...times, ...e.steps.map((step) => Date.parse(step.time)))];
    const shown = e.resolved ? "" : `readings up to ${formatLater(Math.max(...times), from, untimed)}`;
    setKey("traces-key", [
      ["observed", transform ? `reading, after the ${transform}` : "reading"], ["expected", "expected"],
      ["episode", "alert open"], ["outlier", e.kind === "outlier" ? "highest score" : ""], ["plain", shown],
    ]);
    /** @type {TimeAxis} */
    const axis = { from, to: to + (to - from) / 50, untimed, cursor: null, episode: [Date.parse(e.time), e.resolved ? Date.parse(e.resolved) : Infinity] };
    traces.forEach((trace, i) => {
      const chart = new Chart(/** @type {SVGElement} */ (figures[i].lastElementChild), (time) => this.model.seek(time));
      drawTrace(chart, axis, trace, e.kind === "outlier" ? e.peak?.record : undefined);
    });
  }
}

/**
 * @param {Chart} chart
 * @param {TimeAxis} axis
 * @param {Trace} trace
 * @param {number} [peak] its record
 */
function drawTrace(chart, axis, { readings }, peak) {
  const { range, levels } = linearScale(readings.flatMap((r) => [r.observed, r.expected]));
  chart.begin(axis, levels, range);
  chart.line("expected", readings.map((r) => [r.time, r.expected]));
  chart.line("observed", readings.map((r) => [r.time, r.observed]));
  chart.dots("outlier peak", readings.flatMap((r) => (r.record === peak && r.observed !== null ? [/** @type {[number, number]} */ ([r.time, r.observed])] : [])));
  chart.tooltips(readings, (r) => {
    const digits = 1 + digitsToDistinguish(r.observed ?? 0, r.expected ?? 0);
    return [["reading", formatValue(r.observed, digits)], ["expected", formatValue(r.expected, digits)], ["record", String(r.record)]];
  });
}

/**
 * Says how far the first variable of an outlier or a drift was from what was expected. Other episodes get their summary.
 * @param {Incident} e
 * @param {boolean} transformed
 */
export function headline(e, transformed) {
  const means = meansOf(e);
  if (means) return `${means.name} drifted ${means.way} to a mean of ${means.observed}, where ${means.expected} was expected`;
  const [trace] = e.traces;
  const furthest = trace && furthestReading(e, trace);
  if (!furthest) return e.summary;
  const [{ name, readings }, { observed, expected }] = [trace, furthest];
  const [was, usual] = [observed, expected].map((x) => formatValue(x, digitsToDistinguish(observed, expected)));
  const reached = `${name} ${observed > expected ? "rose" : "fell"} to ${was}`;
  // A multiple means something only for a quantity that stays above zero.
  const positive = !transformed && readings.every((r) => (r.observed ?? 1) > 0) && expected > 0;
  const times = observed / expected;
  if (positive && times >= 1.5) return `${reached}, ${times < 10 ? times.toFixed(1) : formatValue(times, 2)} times the ${usual} expected`;
  return `${reached}, where ${usual} was expected`;
}

/**
 * Returns a variable's means at the peak of a drift, formatted. Other episodes have none.
 * @param {Incident} e
 * @param {string} [name] the first variable unless given
 */
function meansOf(e, name) {
  const variables = e.kind === "drift" ? [...(e.peak?.variables ?? []), ...e.variables] : [];
  const v = variables.find((v) => v.name === (name ?? v.name));
  if (v?.observed === undefined || v.expected === undefined) return null;
  const digits = digitsToDistinguish(v.observed, v.expected);
  return { name: v.name, way: v.observed > v.expected ? "up" : "down", observed: formatValue(v.observed, digits), expected: formatValue(v.expected, digits) };
}

/**
 * Returns the reading during an outlier that is furthest from what was expected. The peak
 * need not be that: it may be the row after a spike.
 * @param {Incident} e
 * @param {Trace} trace
 */
function furthestReading(e, { readings }) {
  let furthest = null;
  for (const { record, observed, expected } of e.kind === "outlier" ? readings : []) {
    if (record < e.record || observed === null || expected === null) continue;
    if (Math.abs(observed - expected) > (furthest ? Math.abs(furthest.observed - furthest.expected) : 0)) furthest = { observed, expected };
  }
  return furthest;
}

/**
 * @param {Incident} e
 * @param {Trace} trace
 */
function describeFurthest(e, trace) {
  const means = meansOf(e, trace.name);
  if (means) return `mean ${means.observed}, expected ${means.expected}`;
  const furthest = furthestReading(e, trace);
  if (!furthest) return "";
  const digits = digitsToDistinguish(furthest.observed, furthest.expected);
  return `reached ${formatValue(furthest.observed, digits)}, expected ${formatValue(furthest.expected, digits)}`;
}

/**
 * Draws a variable's readings and what was expected, with no axes.
 * @param {Trace} trace
 */
export function sparklineOf({ readings }) {
  const { range } = linearScale(readings.flatMap((r) => [r.observed, r.expected]));
  const [first, last] = [readings[0]?.record, readings.at(-1)?.record ?? 0];
  /** @type {(point: number[]) => string} */
  const at = ([record, value]) =>
    `${((120 * (record - first)) / (last - first || 1)).toFixed(1)} ${((44 * (range.high - value)) / (range.high - range.low)).toFixed(1)}`;
  const [expected, observed] = /** @type {const} */ (["expected", "observed"]).map((name) => unbrokenRuns(readings.map((r) => [r.record, r[name]])));
  /** @type {(className: string, runs: number[][][]) => Element} */
  const path = (className, runs) => svgElement("path", { class: className, d: runs.map((run) => `M${run.map(at).join("L")}h0`).join("") });
  return svgElement("svg", { class: "sparkline", viewBox: "0 0 120 44", preserveAspectRatio: "none", "aria-hidden": "true" },
    path("line expected", expected), path("line observed", observed), path("line dots observed", observed.slice(-1).map((run) => run.slice(-1))));
}
