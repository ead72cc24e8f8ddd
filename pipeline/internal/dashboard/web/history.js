// The two charts: the chosen pair's history, and the outlier score.

/** @import { Model } from "./model.js" */
/** @import { PairPoint, Peak } from "./types.js" */
/** @import { TimeAxis } from "./chart.js" */
import { Chart, nearestPoint } from "./chart.js";
import { byId, element, setChildren, setText } from "./dom.js";
import { formatCorrelation, formatScore, isUntimed, methodName } from "./format.js";

export class HistoryPanel {
  /** @param {Model} model */
  constructor(model) {
    this.model = model;
    this.pairChart = new Chart(byId("pair-chart"), (time) => model.seek(time));
    this.scoreChart = new Chart(byId("score-chart"), (time) => model.seek(time));
  }

  draw() {
    const { history, scores, frame, pinned, alert } = this.model;
    const times = [...history.points, ...scores].map((point) => point.time);
    const axis = {
      from: Math.min(...times),
      to: Math.max(...times),
      untimed: isUntimed(frame),
      cursor: pinned === null ? null : frame?.end ?? null,
      alert: alert && Date.parse(alert.time),
    };
    this.#drawPair(axis);
    this.#drawScores(axis);
  }

  /** @param {TimeAxis} axis */
  #drawPair(axis) {
    const { pair, frame, history: { points, comparison = [] } } = this.model;
    const shown = points.find((point) => point.number === frame?.number);
    setText(byId("pair-title"), pair?.join(" × ") ?? "Pair");
    setChildren(byId("pair-value"), shown ? readingOf(formatCorrelation(shown.correlation, 2), intervalOf(shown, 2)) : []);
    if (!frame || points.length === 0) {
      setKey("pair-key", []);
      this.pairChart.blank(frame && frame.variables.length < 2 ? "A pair takes two variables" : "No window yet");
      return;
    }
    const [method, other] = [methodName(frame.method), methodName(frame.comparison?.method ?? "")];
    setKey("pair-key", [["main", method], ["interval", points.some((p) => p.lower !== null) ? "interval" : ""], ["other", other]]);

    const chart = this.pairChart;
    const rivals = comparison.filter((point) => point.time >= axis.from && point.time <= axis.to);
    chart.begin(axis, [[-1, "−1"], [-0.5, "−0.5"], [0, "0"], [0.5, "0.5"], [1, "1"]], { low: -1, high: 1 });
    chart.band("interval", points.map((p) => [p.time, p.lower, p.upper]));
    chart.line("other", rivals.map((p) => [p.time, p.correlation]));
    chart.line("main", points.map((p) => [p.time, p.correlation]));
    if (shown && shown.correlation !== null) chart.dots("main", [[shown.time, shown.correlation]]);
    chart.read = (time) => {
      const point = nearestPoint(points, time);
      const rival = rivals.find((p) => p.number === point.number);
      /** @type {[string, string][]} */
      const rows = [
        [method, formatCorrelation(point.correlation)],
        ["interval", intervalOf(point, 3)],
        [other, rival ? formatCorrelation(rival.correlation) : ""],
      ];
      return { time: point.time, rows: rows.filter(([, value]) => value) };
    };
  }

  /** @param {TimeAxis} axis */
  #drawScores(axis) {
    const { scores, stream } = this.model;
    if (scores.length === 0) {
      setChildren(byId("score-value"), []);
      setKey("score-key", []);
      this.scoreChart.blank(stream && stream.baseline_filled < 1 ? "Scores begin once the baseline is full" : "No scores");
      return;
    }
    const shown = axis.cursor === null ? scores[scores.length - 1] : nearestPoint(scores, axis.cursor);
    setChildren(byId("score-value"), readingOf(formatScore(shown.score), `threshold ${formatScore(shown.threshold)}`));
    setKey("score-key", [["score", "score ÷ threshold"], ["threshold", "threshold"], ["outlier", "outlier"]]);

    // The threshold may differ from row to row, so scores are drawn as multiples
    // of it; and a spike's is huge, so on a logarithmic scale.
    /** @type {(p: Peak) => number} */
    const level = (p) => Math.max(-2, Math.min(6, Math.log10(p.score / p.threshold) || 0));
    const range = { low: Math.min(-0.3, ...scores.map(level)) - 0.05, high: Math.max(0.3, ...scores.map(level)) + 0.1 };

    const chart = this.scoreChart;
    chart.begin(axis, logLevels(range), range);
    chart.line("score", scores.map((p) => [p.time, level(p)]));
    chart.line("threshold", [[axis.from, 0], [axis.to, 0]]);
    chart.dots("outlier", scores.filter((p) => p.outlier).map((p) => [p.time, level(p)]));
    chart.read = (time) => {
      const p = nearestPoint(scores, time);
      return {
        time: p.time,
        rows: [[p.outlier ? "score (outlier)" : "score", formatScore(p.score)], ["threshold", formatScore(p.threshold)], ["record", String(p.record)]],
      };
    };
  }
}

/**
 * Returns a few round multiples between 10^low and 10^high, as logarithms and labels.
 * @param {{low: number, high: number}} range
 */
function logLevels({ low, high }) {
  /** @type {[number, string][]} */
  const levels = [];
  for (let power = -2; power <= high; power += high - low > 5 ? 2 : 1) {
    for (const factor of high - low < 2.2 ? [1, 2, 5] : [1]) levels.push([power + Math.log10(factor), `${formatScore(factor * 10 ** power)}×`]);
  }
  return levels.filter(([level]) => level >= low && level <= high);
}

/** @type {(point: PairPoint, digits: number) => string} */
const intervalOf = ({ lower, upper }, digits) =>
  (lower === null ? "" : `${formatCorrelation(lower, digits)} to ${formatCorrelation(upper, digits)}`);

/** @type {(value: string, detail: string) => Element[]} */
const readingOf = (value, detail) => [element("b", "", value), element("span", "note", detail)];

/**
 * @param {string} id
 * @param {[string, string][]} entries classes and labels; those without a label are left out
 */
function setKey(id, entries) {
  setChildren(byId(id), entries.filter(([, label]) => label).map(([name, label]) => element("span", name, label)));
}
