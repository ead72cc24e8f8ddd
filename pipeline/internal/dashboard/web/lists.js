// The list of streams and the alert feed.

/** @import { Model } from "./model.js" */
/** @import { Episode, Stream } from "./types.js" */
import { ButtonList, byId, element, inputById, setText } from "./dom.js";
import { countOf, formatCount, formatTime, isUntimed, streamName } from "./format.js";

export class StreamList {
  /** @param {Model} model */
  constructor(model) {
    this.model = model;
    /** @type {ButtonList<Stream>} */
    this.list = new ButtonList(byId("streams"), (s) => s.id, (s) => model.chooseStream(s.id));
    byId("search").addEventListener("input", () => model.search(inputById("search").value.trim()));
  }

  draw() {
    const { streams: { total, items }, streamId, query } = this.model;
    this.list.update(items, streamId, (s) => {
      const origin = s.topic ? [`${s.topic}/${s.partition}`] : [];
      const details = [countOf(s.variables, "variable"), countOf(s.rows, "row"), ...origin].join(" · ");
      return [
        element("span", "row", element("b", "", streamName(s.key)), element("span", `state ${s.state}`, describeState(s))),
        element("span", "note clipped", details),
      ];
    });
    let note = total > items.length ? `${items.length} of ${formatCount(total)} shown. Search for the others.` : "";
    if (total === 0) note = query ? "No stream matches." : "No streams.";
    setText(byId("streams-note"), note);
  }
}

/** @param {Stream} s */
function describeState(s) {
  if (s.state === "alerting") return `${s.firing} firing`;
  return s.state === "warming" ? `warming up ${Math.floor(100 * Math.min(s.window_filled, s.baseline_filled))}%` : "ok";
}

/** @type {Record<string, string>} */
const kindNames = { outlier: "Outlier", correlation_change: "Correlation change", sensor: "Sensor" };

const stillFor = 1500;
const fullFeed = 500; // maxEpisodes in feed.go

/** @param {Episode} e */
const episodeKey = (e) => `${e.stream}/${e.episode}`;

export class AlertFeed {
  /** @type {Episode[]} */
  #shown = [];
  /** Rows stay put just after the pointer has moved over them, so that they can be clicked. */
  #stillUntil = 0;
  #timer = 0;

  /** @param {Model} model */
  constructor(model) {
    this.model = model;
    /** @type {ButtonList<Episode>} */
    this.list = new ButtonList(byId("alerts"), episodeKey, (e) => {
      model.chooseAlert(model.alert && episodeKey(model.alert) === episodeKey(e) ? null : e);
    });
    byId("alerts").addEventListener("pointermove", () => {
      this.#stillUntil = performance.now() + stillFor;
      clearTimeout(this.#timer);
      this.#timer = setTimeout(() => this.draw(), stillFor + 50);
    });
    byId("alerts").addEventListener("pointerleave", () => (this.#stillUntil = 0));
    for (const id of ["alert-scope", "alert-kind"]) {
      byId(id).addEventListener("change", () => model.filterAlerts(Boolean(inputById("alert-scope").value), inputById("alert-kind").value));
    }
  }

  draw() {
    const { alerts: { total, items }, alert, overview, frame, alertFilter } = this.model;
    const several = (overview?.streams ?? 0) > 1;
    byId("alert-scope").hidden = !several;
    if (performance.now() > this.#stillUntil) this.#shown = items;
    this.list.update(this.#shown, alert ? episodeKey(alert) : "", (e) => {
      const [start, end] = [e.time, e.resolved].map((time) => (time ? formatTime(Date.parse(time), isUntimed(frame)) : ""));
      const when = end && end !== start ? `${start} to ${end.replace(start.slice(0, 11), "") || end}` : start;
      return [
        element("span", "row", element("b", `kind ${e.kind}`, kindNames[e.kind] ?? e.kind), element("span", `state ${e.state}`, e.state)),
        element("span", "summary", e.summary),
        element("span", "note", several ? `${streamName(e.key)} · ${when}` : when),
      ];
    });
    const filtered = alertFilter.ownOnly || alertFilter.kind !== "";
    // The overview's count includes episodes that a full feed has dropped.
    const all = filtered || total < fullFeed ? total : Math.max(total, overview?.alerts ?? 0);
    let note = all > items.length ? `${formatCount(items.length)} of ${formatCount(all)} shown.` : "";
    if (all === 0) note = filtered ? "No alert matches." : "No alerts.";
    setText(byId("alerts-note"), note);
  }
}
