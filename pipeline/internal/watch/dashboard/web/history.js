// The charts over a stream's history: the chosen pair, the outlier score and the risk.

/** @import { Model } from "./model.js" */
/** @import { PairPoint } from "./types.js" */
/** @import { TimeAxis } from "./chart.js" */
import { Chart, linearScale, nearestPoint } from "./chart.js";
import { downloadPair } from "./csv.js";
import { byId, element, headlineOf, setChildren, setKey, setText } from "./dom.js";
import { countOf, formatCorrelation, formatCount, formatScore, isUntimed, methodName } from "./format.js";
import { fontOf, pairLabelsOf } from "./labels.js";
import { VolatilityPanel } from "./volatilities.js";

export class HistoryPanel {
  /** @param {Model} model */
  constructor(model) {
    this.model = model;
    const chart = (/** @type {string} */ id) => new Chart(byId(id), (time) => model.seek(time));
    this.pairChart = chart("pair-chart");
    this.scoreChart = chart("score-chart");
    this.absorptionChart = chart("absorption-chart");
    this.volatilities = new VolatilityPanel(model);
    byId("save-pair").addEventListener("click", () => downloadPair(model));
  }

  draw() {
    const { history, scores, frame, pinned, incident, overview, stream } = this.model;
    // The topics have scores only with output.scores.
    byId("score-card").hidden = scores.length === 0 && Boolean(overview?.from_topics);
    byId("risk").hidden = !frame?.volatilities;
    const times = [...history.points, ...scores].map((point) => point.time);
    const [from, to] = [Math.min(...times), Math.max(...times)];
    /** @type {TimeAxis} */
    const axis = {
      from,
      to,
      maintenance: stream?.begun_spans?.filter((span) => span.from <= to && span.until > from),
      untimed: isUntimed(frame),
      cursor: pinned === null ? null : frame?.end ?? null,
      episode: incident && [Date.parse(incident.time), incident.resolved ? Date.parse(incident.resolved) : Infinity],
    };
    this.#drawPair(axis);
    this.#drawScores(axis);
    this.#drawRisk(axis);
  }

  /** @param {TimeAxis} axis */
  #drawPair(axis) {
    const { pair, frame, history: { points, comparison = [] } } = this.model;
    const shown = points.find((point) => point.number === frame?.number);
    const title = byId("pair-title");
    setChildren(title, pair && frame ? pairLabelsOf([pair], frame.variables, title.clientWidth, fontOf(title)) : [element("span", "", "Pair")]);
    setChildren(byId("pair-value"), shown ? headlineOf(formatCorrelation(shown.correlation, 2), intervalOf(shown, 2)) : []);
    byId("save-pair").hidden = points.length === 0;
    const all = this.model.windowCount;
    const rest = this.model.source.title ? "signcorr analyze --format csv writes them all" : "the results topic has them all";
    setText(byId("pair-note"), points.length < all ? `The chart and its CSV have ${formatCount(points.length)} of ${countOf(all, "window")}; ${rest}.` : "");
    if (!frame || points.length === 0) {
      setKey("pair-key", []);
      this.pairChart.blank(frame && frame.variables.length < 2 ? "A pair takes two variables" : "No window yet");
      return;
    }
    const [method, other] = [methodName(frame.method), methodName(frame.comparison?.method ?? "")];
    setKey("pair-key", [["main", method], ["interval", points.some((p) => p.lower !== null) ? "interval" : ""], ["other", other], maintenanceKey(axis)]);

    const chart = this.pairChart;
    const compared = comparison.filter((point) => point.time >= axis.from && point.time <= axis.to);
    chart.begin(axis, [[-1, "−1"], [-0.5, "−0.5"], [0, "0"], [0.5, "0.5"], [1, "1"]], { low: -1, high: 1 });
    chart.band("interval", points.map((p) => [p.time, p.lower, p.upper]));
    chart.line("other", compared.map((p) => [p.time, p.correlation]));
    chart.line("main", points.map((p) => [p.time, p.correlation]));
    if (shown && shown.correlation !== null) chart.dots("main", [[shown.time, shown.correlation]]);
    chart.tooltips(points, (point) => {
      const otherPoint = compared.find((p) => p.number === point.number);
      /** @type {[string, string][]} */
      const rows = [
        [method, formatCorrelation(point.correlation)],
        ["interval", intervalOf(point, 3)],
        [other, otherPoint ? formatCorrelation(otherPoint.correlation) : ""],
      ];
      return rows.filter(([, value]) => value);
    }, (point) => this.model.pin(point.number));
  }

  /** @param {TimeAxis} axis */
  #drawScores(axis) {
    const { scores, stream } = this.model;
    if (scores.length === 0) {
      setChildren(byId("score-value"), []);
      setKey("score-key", []);
      this.scoreChart.blank(stream && stream.baseline_filled < 1 ? "Scores begin after the warm-up" : "No scores");
      return;
    }
    const shown = axis.cursor === null ? scores[scores.length - 1] : nearestPoint(scores, axis.cursor);
    setChildren(byId("score-value"), headlineOf(formatScore(shown.score), `threshold ${formatScore(shown.threshold)}`));
    setKey("score-key", [["score", "score"], ["threshold", "threshold"], ["outlier", "outlier"], maintenanceKey(axis)]);

    // An ordinary row scores about 1 and a spike thousands, so the scale is logarithmic.
    /** @type {(score: number) => number} */
    const level = (score) => Math.max(-2, Math.min(8, Math.log10(score) || 0));
    const all = scores.flatMap((p) => [level(p.score), level(p.threshold)]);
    const range = { low: Math.min(-0.3, ...all) - 0.05, high: Math.max(0.3, ...all) + 0.1 };

    const chart = this.scoreChart;
    chart.begin(axis, logLevels(range), range);
    // No row is scored during maintenance, so the lines break there.
    const breaks = (axis.maintenance ?? []).map((span) => /** @type {[number, null]} */ ([span.from, null]));
    for (const name of /** @type {const} */ (["score", "threshold"])) {
      const points = scores.map((p) => /** @type {[number, ?number]} */ ([p.time, level(p[name])]));
      chart.line(name, [...points, ...breaks].sort((a, b) => a[0] - b[0]));
    }
    chart.dots("outlier", scores.filter((p) => p.outlier).map((p) => [p.time, level(p.score)]));
    chart.tooltips(scores, (p) =>
      [[p.outlier ? "score (outlier)" : "score", formatScore(p.score)], ["threshold", formatScore(p.threshold)], ["record", String(p.record)]]);
  }

  /** @param {TimeAxis} axis */
  #drawRisk(axis) {
    const { frame, stream } = this.model;
    if (!frame?.volatilities || !stream) return;
    this.volatilities.draw();
    setChildren(byId("absorption-value"), headlineOf(formatCorrelation(frame.absorption_ratio, 2), ""));
    const points = stream.history.map((w) => ({ number: w.number, time: w.end, ratio: w.absorption_ratio ?? null }));
    const { range, levels } = linearScale(points.map((p) => p.ratio));
    const chart = this.absorptionChart;
    chart.begin(axis, levels, range);
    chart.line("main", points.filter((p) => p.time >= axis.from && p.time <= axis.to).map((p) => [p.time, p.ratio]));
    chart.tooltips(points, (p) => [["absorption ratio", formatCorrelation(p.ratio)]], (p) => this.model.pin(p.number));
  }
}

/**
 * Returns a few round numbers between 10^low and 10^high, as logarithms and labels.
 * @param {{low: number, high: number}} range
 */
function logLevels({ low, high }) {
  /** @type {[number, string][]} */
  const levels = [];
  for (let power = -2; power <= high; power += high - low > 5 ? 2 : 1) {
    for (const factor of high - low < 2.2 ? [1, 2, 5] : [1]) levels.push([power + Math.log10(factor), formatScore(factor * 10 ** power)]);
  }
  return levels.filter(([level]) => level >= low && level <= high);
}

/** @type {(axis: TimeAxis) => [string, string]} */
const maintenanceKey = (axis) => ["maintenance", axis.maintenance?.length ? "maintenance" : ""];

/** @type {(point: PairPoint, digits: number) => string} */
const intervalOf = ({ lower, upper }, digits) =>
  (lower === null ? "" : `${formatCorrelation(lower, digits)} to ${formatCorrelation(upper, digits)}`);
