// One episode: how bad it was, the readings against what was expected, and how it went.

/** @import { TimeAxis } from "./chart.js" */
/** @import { Model } from "./model.js" */
/** @import { Change, Incident, Step, Trace } from "./types.js" */
import { Chart, linearScale } from "./chart.js";
import { byId, element, figureOf, setChildren, setKey, setPressed, setText, svgElement } from "./dom.js";
import { countOf, digitsToDistinguish, formatCorrelation, formatDuration, formatLater, formatMoment, formatScore, formatValue, isUntimed, isUntimedEpisode, kindName, transformName } from "./format.js";
import { changedPairs } from "./matrix.js";
import { addressOf } from "./model.js";

const minChange = 0.2; // the default of alerts.change.min
const shownChanges = 6;

/** @type {Record<string, string>} */
const endings = {
  recovered: "back to normal",
  accepted: "still there, and now taken as normal",
  expired: "the stream or the variable has gone",
  reset: "a maintenance began, or what was known of the stream was dropped",
};

export class IncidentPanel {
  /** what the charts were last drawn from */
  #drawn = "";
  /** @type {{of: unknown[], changes: Change[]}} */
  #compared = { of: [], changes: [] };

  /** @param {Model} model */
  constructor(model) {
    this.model = model;
    byId("changes").addEventListener("click", ({ target }) => {
      const { a, b } = (target instanceof Element && target.closest("button")?.dataset) || {};
      if (a === undefined || b === undefined) return;
      model.choosePair([a, b]);
      byId("pair-card").scrollIntoView({ block: "nearest" });
    });
  }

  /** @param {boolean} force whether to draw the charts even if their data is the same */
  draw(force) {
    const { incident: e, frame, stream, source } = this.model;
    byId("incident").hidden = !e;
    if (!e) return;
    const untimed = isUntimed(frame) || isUntimedEpisode(e);
    const severity = e.severity ?? "warning";
    byId("incident").className = `card ${severity}`;
    byId("incident-close").setAttribute("href", addressOf(e.stream));
    const seen = e.recurrence ? `, seen ${countOf(e.recurrence, "time")}` : "";
    setChildren(byId("incident-kind"), [element("span", "badge", severity), element("span", "", kindName(e) + seen)]);
    setText(byId("incident-title"), headline(e, Boolean(frame?.transform)));
    const now = Math.max(stream?.history.at(-1)?.end ?? -Infinity, ...e.steps.map((step) => Date.parse(step.time)));
    setChildren(byId("incident-facts"), facts(e, now, untimed, Boolean(source.title)));
    setChildren(byId("steps"), e.steps.map((step, i) => stepItem(step, e, i, untimed)));
    byId("accept").hidden = !e.accept_command;
    setText(byId("accept-command"), e.accept_command ?? "");
    byId("changes-part").hidden = Boolean(e.whole_stream);
    this.#drawChanges(e);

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

  /**
   * Lists the pairs that the alert names, or else those that differ between the windows.
   * @param {Incident} e
   */
  #drawChanges(e) {
    const { before, frame, pair } = this.model;
    const comparable = before !== null && frame !== null && frame.end >= Date.parse(e.time);
    if (this.#compared.of[0] !== before || this.#compared.of[1] !== frame) {
      this.#compared = { of: [before, frame], changes: comparable ? changedPairs(before, frame, minChange) : [] };
    }
    const named = e.steps.findLast((step) => step.pairs)?.pairs;
    const changes = named ?? this.#compared.changes;
    setChildren(byId("changes"), changes.slice(0, shownChanges).map(({ a, b, before, after }) => {
      const button = element("button", "", element("span", "clipped", `${a} × ${b}`),
        element("b", "", `${formatCorrelation(before, 2)} → ${formatCorrelation(after, 2)}`));
      Object.assign(button.dataset, { a, b });
      setPressed(button, Boolean(pair?.includes(a) && pair.includes(b)));
      return element("li", "", button);
    }));
    let note = "From the last window before the alert to the one shown below.";
    if (named) note = "From what was normal to what the alert found.";
    else if (!comparable) note = "There is no window from before the alert and one from after it to compare.";
    else if (changes.length === 0) note = `None moved by ${minChange} from the last window before the alert to the one shown below.`;
    setText(byId("changes-note"), changes.length > shownChanges ? `${note} The largest ${shownChanges} of ${changes.length}.` : note);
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
function headline(e, transformed) {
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
 * @param {Incident} e
 * @param {number} now the stream's latest event time
 * @param {boolean} untimed
 * @param {boolean} report
 */
function facts(e, now, untimed, report) {
  const began = Date.parse(e.time);
  /** @type {(end: number) => string} */
  const lasted = (end) => (untimed ? countOf((end - began) / 1000, "row") : formatDuration(Math.max(0, end - began)));
  const hasStart = e.steps[0].state === "firing";
  const list = [figureOf(hasStart ? "Began" : "Began before", formatMoment(began, untimed), `record ${e.record.toLocaleString("en")}`)];
  if (e.peak) {
    const { time, score } = e.peak;
    const measure = {
      outlier: `score ${formatScore(score)}; an ordinary row has about 1`,
      sensor: `${countOf(score, e.whole_stream ? "turn" : "record")} missed`,
      correlation_change: `a change of ${formatCorrelation(score, 2)}`,
      drift: "the mean was furthest from what was expected",
    }[e.kind] ?? "";
    list.push(figureOf(e.resolved ? "Peak" : "Peak so far", formatLater(Date.parse(time), began, untimed), measure));
  }
  if (!e.resolved) return [...list, figureOf("Ended", report ? "Not within the input" : "Not yet", now > began ? `open for ${lasted(now)}` : "")];
  const ended = Date.parse(e.resolved);
  const how = [hasStart && `after ${lasted(ended)}`, endings[e.resolution ?? ""]].filter(Boolean).join(": ");
  return [...list, figureOf("Ended", `${formatLater(ended, began, untimed)}, ${e.resolution ?? "resolved"}`, how)];
}

/**
 * @param {Step} step
 * @param {Incident} e
 * @param {number} index
 * @param {boolean} untimed
 */
function stepItem(step, e, index, untimed) {
  const severity = step.severity ?? "warning";
  let [tone, label] = [severity, severity === e.steps[index - 1]?.severity ? "worse" : severity];
  if (step.state === "resolved") [tone, label] = [{ recovered: "healthy", accepted: "accepted" }[e.resolution ?? ""] ?? "over", e.resolution ?? "resolved"];
  return element("li", "", element("span", "note", formatLater(Date.parse(step.time), Date.parse(e.time), untimed)),
    element("span", `state ${tone}`, label), element("span", "summary", step.summary));
}
