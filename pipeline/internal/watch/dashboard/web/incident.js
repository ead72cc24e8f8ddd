// One episode: how bad it was, and how it went.

/** @import { Model } from "./model.js" */
/** @import { Incident, Step } from "./types.js" */
import { byId, element, figureOf, setChildren, setText } from "./dom.js";
import { countOf, formatCorrelation, formatDuration, formatLater, formatMoment, formatScore, isUntimed, isUntimedEpisode, kindName } from "./format.js";
import { addressOf } from "./model.js";

/** @type {Record<string, string>} */
const endings = {
  recovered: "back to normal",
  accepted: "still there, and now taken as normal",
  expired: "the stream or the variable has gone",
  reset: "a maintenance began, or what was known of the stream was dropped",
};

export class IncidentPanel {
  /** @param {Model} model */
  constructor(model) {
    this.model = model;
  }

  draw() {
    const { incident: e, frame, stream, source } = this.model;
    byId("incident").hidden = !e;
    if (!e) return;
    const untimed = isUntimed(frame) || isUntimedEpisode(e);
    const severity = e.severity ?? "warning";
    byId("incident").className = `card ${severity}`;
    byId("incident-close").setAttribute("href", addressOf(e.stream));
    const seen = e.recurrence ? `, seen ${countOf(e.recurrence, "time")}` : "";
    setChildren(byId("incident-kind"), [element("span", "badge", severity), element("span", "", kindName(e) + seen)]);
    setText(byId("incident-title"), e.headline);
    const now = Math.max(stream?.history.at(-1)?.end ?? -Infinity, ...e.steps.map((step) => Date.parse(step.time)));
    setChildren(byId("incident-facts"), facts(e, now, untimed, Boolean(source.title)));
    setChildren(byId("steps"), e.steps.map((step, i) => stepItem(step, e, i, untimed)));
    byId("accept").hidden = !e.accept_command;
    setText(byId("accept-command"), e.accept_command ?? "");
  }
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
