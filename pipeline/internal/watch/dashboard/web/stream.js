// A stream's view: its heading, and the panels under it.

/** @import { Model } from "./model.js" */
import { ChangePanel } from "./changes.js";
import { byId, setText } from "./dom.js";
import { countOf, formatDuration, healthNames, shownHealth } from "./format.js";
import { HistoryPanel } from "./history.js";
import { IncidentPanel } from "./incident.js";
import { MapPanel } from "./maps.js";
import { addressOf } from "./model.js";
import { TracePanel } from "./traces.js";

export class StreamPanel {
  /** @param {Model} model */
  constructor(model) {
    this.model = model;
    this.panels = [new IncidentPanel(model), new TracePanel(model), new ChangePanel(model), new MapPanel(model), new HistoryPanel(model)];
  }

  /** @param {boolean} force whether to draw what has not changed */
  draw(force) {
    if (!this.model.streamId) return;
    this.#drawHeading();
    const [text, progress] = this.#notice();
    byId("notice").hidden = !text;
    setText(byId("notice-text"), text);
    byId("notice-progress").hidden = progress === undefined;
    byId("notice-progress").setAttribute("value", String(progress ?? 0));
    byId("stage").hidden = !this.model.frame;
    for (const panel of this.panels) panel.draw(force);
  }

  #drawHeading() {
    const { stream, incident, overview, source, alerts } = this.model;
    byId("back").hidden = overview?.streams === 1 && stream !== null;
    setText(byId("stream-title"), stream?.key || stream?.topic || incident?.key || source.title || "Stream");
    const badge = byId("stream-health");
    badge.hidden = !stream;
    badge.className = `badge ${stream && shownHealth(stream)}`;
    setText(badge, stream ? healthNames[shownHealth(stream)] : "");
    const open = alerts.items.find((e) => !e.resolved);
    if (open) badge.setAttribute("href", addressOf(open.stream, open.episode));
    else badge.removeAttribute("href");
    const origin = source.title ? stream?.key && stream.topic : stream?.topic && `${stream.topic}/${stream.partition}`;
    const details = stream?.variables ? [countOf(stream.variables, "variable"), stream.rows > 0 && countOf(stream.rows, "row")] : [];
    setText(byId("stream-details"), [...details, origin].filter(Boolean).join(" · "));
  }

  /** @returns {[string, number?]} */
  #notice() {
    const { stream, frame, episode, incident, overview, source } = this.model;
    if (!stream && overview?.share) return ["This stream is not here: another instance may have it."];
    if (!stream) return ["This stream is not here: it has expired, or has had no message yet."];
    if (episode && !incident) return ["That alert is not kept here any more. The alerts topic has its messages."];
    if (source.title) {
      if (!frame) return [stream.windows > 0 ? "The report had no room for this stream's matrices. Analyse it on its own." : "The input ended before this stream's first window."];
      return [stream.baseline_filled < 1 ? "The input ended during the warm-up, so nothing was scored." : ""];
    }
    if (stream.quiet_for) return [`Nothing has come for ${formatDuration(stream.quiet_for)}, which is far longer than usual.`];
    if (stream.window_filled < 1) return ["Warming up: filling the first window.", stream.window_filled];
    if (!frame) return ["The matrix appears with this stream's next window."];
    if (stream.baseline_filled < 1 && !stream.maintenance) return ["Warming up: alerts begin once they have learnt what is normal.", stream.baseline_filled];
    return [""];
  }
}
