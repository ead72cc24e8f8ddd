// One episode: how bad it was, and how it went.

/** @import { Model } from "./model.js" */
/** @import { Incident, Step } from "./types.js" */
import { addressOf } from "./address.js";
import { byId, element, figureOf, setChildren, setText, wrappingElement } from "./dom.js";
import { countOf, describePause, formatCorrelation, formatLater, formatLength, formatMoment, formatScore, isStuck, isUntimed, isUntimedEpisode, kindName } from "./format.js";

/** @type {Record<string, string>} */
const endings = {
  recovered: "back to normal",
  accepted: "it had not gone by then, and was taken as normal",
  expired: "the stream or the variable had gone",
  reset: "a maintenance began, or what was known of the stream was dropped",
};

/**
 * Returns the address of the stream without the incident, at the same window and pair.
 * @param {Model} model
 */
export function closedAddress(model) {
  const { view, streamId, pinned, pair } = model;
  return addressOf({ ...view, stream: streamId, episode: "", ...(pinned === null ? { window: "", nth: "" } : model.windowChoice(pinned)), pair });
}

export class IncidentPanel {
  /** @param {Model} model */
  constructor(model) {
    this.model = model;
  }

  draw() {
    const { incident: e, frame, source } = this.model;
    byId("incident").hidden = !e;
    if (!e) return;
    const untimed = isUntimed(frame) || isUntimedEpisode(e);
    const severity = e.severity ?? "warning";
    byId("incident").className = `card ${severity}`;
    byId("incident-close").setAttribute("href", closedAddress(this.model));
    const seen = e.recurrence ? `, seen ${countOf(e.recurrence, "time")}` : "";
    setChildren(byId("incident-kind"), [element("span", "badge", severity), element("span", "", kindName(e) + seen)]);
    setChildren(byId("incident-title"), [wrappingElement("span", "", e.headline)]);
    setChildren(byId("incident-facts"), facts(e, untimed, Boolean(source.title)));
    setChildren(byId("steps"), e.steps.map((step, i) => stepItem(step, e, i, untimed)));
    byId("accept").hidden = !e.accept_command;
    setText(byId("accept-command"), e.accept_command ?? "");
  }
}

/**
 * @param {Incident} e
 * @param {boolean} untimed
 * @param {boolean} report
 */
function facts(e, untimed, report) {
  const began = Date.parse(e.time);
  const hasStart = e.steps[0].state === "firing";
  const start = e.kind === "sensor" ? "Reported" : "Began"; // a pause has lasted a while by then
  const list = [figureOf(hasStart ? start : `${start} before`, formatMoment(began, untimed), `record ${e.record.toLocaleString("en")}`)];
  if (e.pause) {
    list.push(figureOf(isStuck(e) ? "Stuck for" : "Silent for", describePause(e)));
  } else if (e.peak) {
    const { time, score } = e.peak;
    const measure = {
      outlier: `score ${formatScore(score)}; an ordinary row has about 1`,
      sensor: isStuck(e) ? `${countOf(score + 1, "reading")} of one value` : `${countOf(score, "reading")} missed`,
      correlation_change: `a change of ${formatCorrelation(score, 2)}`,
      drift: "the mean was furthest out, relative to its noise",
    }[e.kind] ?? "";
    list.push(figureOf(e.resolved ? "Peak" : "Peak so far", formatLater(Date.parse(time), began, untimed), measure));
  }
  if (!e.resolved) return [...list, figureOf("Ended", report ? "Not within the input" : "Not yet", e.open_for ? `open for ${formatLength(e.open_for, untimed)}` : "")];
  const ended = Date.parse(e.resolved);
  const how = [hasStart && `${e.kind === "sensor" ? "open for" : "after"} ${formatLength(ended - began, untimed)}`, endings[e.resolution ?? ""]].filter(Boolean).join(": ");
  list.push(figureOf("Ended", `${formatLater(ended, began, untimed)}, ${e.resolution ?? "resolved"}`, how));
  if (e.mended) return [...list, figureOf("Since then", "Mended", "a later window has its readings again")];
  return e.resolution === "accepted" && !e.whole_stream ? [...list, figureOf("Since then", "Not followed", "no message says whether it has gone")] : list;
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
    element("span", `state ${tone}`, label), wrappingElement("span", "summary", step.summary));
}
