// The feed of alerts: those of all streams beside the fleet, or those of one beside it.

/** @import { Model } from "./model.js" */
/** @import { Episode } from "./types.js" */
import { LinkList, byId, element, inputById, setText } from "./dom.js";
import { formatCount, formatWhen, kindName } from "./format.js";
import { addressOf } from "./model.js";

export class AlertFeed {
  /** @param {Model} model */
  constructor(model) {
    this.model = model;
    this.list = new LinkList(byId("alerts"));
    const choice = inputById("alert-filter");
    choice.addEventListener("change", () => model.filterAlerts(Object.fromEntries(new URLSearchParams(choice.value))));
  }

  draw() {
    const { alerts: { total, items }, streamId, episode, overview, source, alertFilter, fleet } = this.model;
    // In a report on several files, a stream with no key goes by its file's name.
    const files = new Map(source.title ? fleet?.flatMap((group) => group.items.map((s) => [s.id, s.topic])) : []);
    const nameOf = (/** @type {Episode} */ e) => (streamId ? "" : e.key || files.get(e.stream));
    this.list.update(items.map((e) => ({
      href: addressOf(e.stream, e.episode),
      className: "",
      children: [
        element("span", "row",
          element("b", "", nameOf(e) || kindName(e)),
          ...(e.severity === "critical" ? [element("span", "badge critical", "critical")] : []),
          e.resolved ? element("span", "state over", e.resolution ?? "resolved") : element("span", `state ${e.severity ?? "warning"}`, "open")),
        element("span", "summary", e.headline),
        element("span", "note", nameOf(e) ? `${kindName(e)} · ${formatWhen(e)}` : formatWhen(e)),
      ],
    })), addressOf(streamId, episode));
    const whose = streamId && (overview?.streams ?? 0) > 1 ? "This stream’s alerts" : "Alerts";
    setText(byId("alerts-title"), source.title ? `${whose}, worst first` : whose);
    const filtered = Object.keys(alertFilter).length > 0;
    // The overview's count includes the episodes that are no longer kept.
    const all = source.title && !filtered && (!streamId || overview?.streams === 1) ? overview?.alerts ?? total : total;
    let note = all > items.length ? `${formatCount(items.length)} of ${formatCount(all)} shown.` : "";
    if (all === 0) note = filtered ? "No alert matches." : "No alerts.";
    setText(byId("alerts-note"), note);
  }
}
