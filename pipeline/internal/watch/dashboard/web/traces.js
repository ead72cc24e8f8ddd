// An episode's readings against what was expected: its charts, and its sketch in the fleet.

/** @import { TimeAxis } from "./chart.js" */
/** @import { Model } from "./model.js" */
/** @import { Incident, Trace } from "./types.js" */
import { Chart, linearScale, unbrokenRuns } from "./chart.js";
import { byId, element, setKey, svgElement, wrappingElement } from "./dom.js";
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
    const inputs = JSON.stringify([e.stream, e.episode, e.steps.length, e.peak?.record, e.traces.map((t) => [t.readings.at(-1)?.record, t.caption]), untimed, transform]);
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
    const traces = e.traces.filter(({ name, readings }, i) => readings.length > 0 && (i === 0 || named.includes(name) || readings.at(-1)?.record === last));
    byId("traces").style.setProperty("--columns", String(traces.length === 4 ? 2 : Math.max(1, Math.min(3, traces.length))));
    const figures = traces.map((trace) => element("figure", "",
      element("figcaption", "", wrappingElement("span", "", trace.name), element("span", "note", trace.caption ?? "")),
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
    const peak = e.kind === "outlier" && e.peak ? Date.parse(e.peak.time) : null;
    setKey("traces-key", [
      ["observed", transform ? `reading, after the ${transform}` : "reading"], ["expected", "expected"],
      ["episode", "alert open"], ["outlier", traces.some((trace) => trace.stated_record !== undefined) ? "reading named above its chart" : ""],
      ["plain", peak === null ? "" : "│ peak: the highest score"], ["plain", shown],
    ]);
    /** @type {TimeAxis} */
    const axis = { from, to: to + (to - from) / 50, untimed, cursor: peak, episode: [Date.parse(e.time), e.resolved ? Date.parse(e.resolved) : Infinity] };
    traces.forEach((trace, i) => {
      const chart = new Chart(/** @type {SVGElement} */ (figures[i].lastElementChild), (time) => this.model.seek(time));
      drawTrace(chart, axis, trace);
    });
  }
}

/**
 * @param {Chart} chart
 * @param {TimeAxis} axis
 * @param {Trace} trace
 */
function drawTrace(chart, axis, trace) {
  const { readings } = trace;
  const { range, levels } = linearScale(readings.flatMap((r) => [r.observed, r.expected]));
  chart.begin(axis, levels, range);
  chart.line("expected", lineOf(trace, "expected"));
  chart.line("observed", lineOf(trace, "observed"));
  chart.dots("outlier peak", statedPoints(trace));
  chart.tooltips(readings, (r) => {
    const digits = 1 + digitsToDistinguish(r.observed ?? 0, r.expected ?? 0);
    return [["reading", formatValue(r.observed, digits)], ["expected", formatValue(r.expected, digits)], ["record", String(r.record)]];
  });
}

/**
 * @param {Trace} trace
 * @param {"observed" | "expected"} name
 */
function lineOf({ readings }, name) {
  return readings.map((r) => /** @type {[number, ?number]} */ ([r.time, r[name]]));
}

/**
 * Returns the reading that the trace's caption states, if there is one.
 * @param {Trace} trace
 */
function statedPoints({ readings, stated_record: stated }) {
  return readings.flatMap((r) => (r.record === stated && r.observed !== null ? [/** @type {[number, number]} */ ([r.time, r.observed])] : []));
}

/**
 * Draws a variable's readings and what was expected, with no axes. A dot marks the headline's reading.
 * @param {Trace} trace
 */
export function sparklineOf(trace) {
  const { readings } = trace;
  const { range } = linearScale(readings.flatMap((r) => [r.observed, r.expected]));
  const [first, last] = [Math.min(...readings.map((r) => r.time)), Math.max(...readings.map((r) => r.time))];
  /** @type {(point: number[]) => string} */
  const at = ([time, value]) =>
    `${((120 * (time - first)) / (last - first || 1)).toFixed(1)} ${((44 * (range.high - value)) / (range.high - range.low)).toFixed(1)}`;
  const [expected, observed] = [unbrokenRuns(lineOf(trace, "expected")), unbrokenRuns(lineOf(trace, "observed"))];
  /** @type {(className: string, runs: number[][][]) => Element} */
  const path = (className, runs) => svgElement("path", { class: className, d: runs.map((run) => `M${run.map(at).join("L")}h0`).join("") });
  return svgElement("svg", { class: "sparkline", viewBox: "0 0 120 44", preserveAspectRatio: "none", "aria-hidden": "true" },
    path("line expected", expected), path("line observed", observed), path("line dots observed", statedPoints(trace).map((point) => [point])));
}
