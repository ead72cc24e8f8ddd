// A stream's view: its heading, and the panels under it.

/** @import { Model } from "./model.js" */
import { addressOf } from "./address.js";
import { ChangePanel } from "./changes.js";
import { byId, setText } from "./dom.js";
import { countOf, formatAge, formatMoment, healthNames, isUntimed } from "./format.js";
import { HistoryPanel } from "./history.js";
import { IncidentPanel } from "./incident.js";
import { MapPanel } from "./maps.js";
import { TracePanel } from "./traces.js";

export class StreamPanel {
  /** @param {Model} model */
  constructor(model) {
    this.model = model;
    this.panels = [new IncidentPanel(model), new TracePanel(model), new ChangePanel(model), new MapPanel(model), new HistoryPanel(model)];
    byId("show-latest").addEventListener("click", () => model.pin(null));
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
    this.#drawLeftOut();
    for (const panel of this.panels) panel.draw(force);
  }

  /** Says what the address asks for that cannot be shown. */
  #drawLeftOut() {
    const { gone, frame, pinned, stream, source, pair, loadedView } = this.model;
    let text = "";
    if (gone !== null) {
      const which = loadedView?.window ? "The window that ended at" : "The window of this alert’s peak, at";
      const where = source.title ? "is not among those that this report keeps. signcorr analyze --format csv writes every window." : "is no longer kept here. The results topic has every window.";
      text = `${which} ${formatMoment(gone, isUntimed(frame))}${loadedView?.window ? "" : ","} ${where}`;
    } else if (pinned !== null && pinned < (stream?.history[0]?.number ?? 0)) {
      text = "This window is no longer kept here, so it will be gone once you leave it.";
    } else if (frame && loadedView?.pair && loadedView.pair !== pair) {
      text = `This window does not have the pair ${loadedView.pair.join(" × ")}, so another is charted.`;
    }
    byId("left-out").hidden = !text;
    setText(byId("left-out-text"), text);
    byId("show-latest").hidden = gone === null;
    byId("stream").classList.toggle("gone", gone !== null);
  }

  #drawHeading() {
    const { stream, incident, overview, source, alerts } = this.model;
    byId("back").hidden = overview?.streams === 1 && stream !== null;
    setText(byId("stream-title"), stream?.key || stream?.topic || incident?.key || source.title || "Stream");
    const badge = byId("stream-health");
    badge.hidden = !stream;
    const health = stream?.shown_health ?? "warming";
    badge.className = `badge ${health}`;
    setText(badge, healthNames[health] + (stream?.stopped ? ", and silent" : ""));
    const open = alerts.items.find((e) => !e.resolved);
    if (open) badge.setAttribute("href", addressOf({ stream: open.stream, episode: open.episode }));
    else badge.removeAttribute("href");
    const origin = source.title ? stream?.key && stream.topic : stream?.topic && `${stream.topic}/${stream.partition}`;
    const details = stream?.variables ? [countOf(stream.variables, "variable"), stream.rows > 0 && countOf(stream.rows, "row")] : [];
    const heard = stream?.last_message && `last ${overview?.from_topics ? "message" : "record"} ${formatAge((overview?.now ?? 0) - stream.last_message)}`;
    setText(byId("stream-details"), [...details, origin, heard].filter(Boolean).join(" · "));
  }

  /** @returns {[string, number?]} */
  #notice() {
    const { stream, frame, episode, incident, overview, source } = this.model;
    if ((!stream || (episode && !incident)) && overview?.reading_older) return ["This is not among the recent messages. The dashboard is still reading the older ones."];
    if (!stream && source.title) return ["This report has no such stream."];
    if (!stream && overview?.share) return ["This stream is not here: another instance may have it."];
    if (!stream) return ["This stream is not here: it has expired, or has had no message yet."];
    if (episode && !incident) return [source.title ? "This report has no such alert." : "That alert is not kept here. The alerts topic has the messages of all."];
    if (source.title) {
      if (!frame) return [stream.windows > 0 ? "The report had no room for this stream's matrices. Analyse it on its own." : "The input ended before this stream's first window."];
      return [stream.baseline_filled < 1 ? "The input ended during the warm-up, so nothing was scored." : ""];
    }
    if (incident?.whole_stream && incident.pause) return [""]; // the incident says for how long
    if (stream.quiet_for) return [`Nothing has come from this stream since ${formatMoment(stream.last_message ?? 0, false)}, which is far longer than usual.`];
    if (stream.window_filled < 1) return ["Warming up: filling the first window.", stream.window_filled];
    if (!frame) return ["The matrix appears with this stream's next window."];
    if (stream.baseline_filled < 1 && !stream.maintenance) return ["Warming up: alerts begin once they have learnt what is normal.", stream.baseline_filled];
    return [""];
  }
}
