// The feed of alerts: those of all streams beside the fleet, or those of one beside it.

/** @import { Model } from "./model.js" */
/** @import { Episode } from "./types.js" */
import { addressOf } from "./address.js";
import { LinkList, byId, element, inputById, setText, setValue, wrappingElement } from "./dom.js";
import { countOf, describeEpisode, formatCount, formatWhen, kindName } from "./format.js";

const moreAlerts = 500;

export class AlertFeed {
  /** @param {Model} model */
  constructor(model) {
    this.model = model;
    this.list = new LinkList(byId("alerts"));
    byId("alert-filter").addEventListener("change", () => model.choose({ alerts: inputById("alert-filter").value, limit: "" }));
    byId("alert-search").addEventListener("input", () => model.choose({ find: inputById("alert-search").value, limit: "" }));
    byId("alert-search").addEventListener("keydown", ({ key }) => key === "Enter" && byId("alerts").querySelector("a")?.focus());
    byId("more-alerts").addEventListener("click", () => model.choose({ limit: String(model.alerts.items.length + moreAlerts) }));
    byId("to-alerts").addEventListener("click", () => byId("alerts-card").scrollIntoView());
  }

  draw() {
    const { alerts: { total, items }, droppedAlerts, streamId, episode, overview, source, view, fleet } = this.model;
    setValue("alert-filter", view.alerts);
    setValue("alert-search", view.find);
    // The list stays as it is while one of its alerts after another is opened.
    /** @type {(stream: string, episode: string) => string} */
    const linkOf = (stream, episode) => addressOf({ stream, episode, alerts: view.alerts, find: view.find, limit: view.limit });
    // In a report on several files, a stream with no key goes by its file's name.
    const files = new Map(source.title ? fleet?.flatMap((group) => group.items.map((s) => [s.id, s.topic])) : []);
    const nameOf = (/** @type {Episode} */ e) => (streamId ? "" : e.key || files.get(e.stream));
    this.list.update(items.map((e) => ({
      href: linkOf(e.stream, e.episode),
      className: "",
      children: [
        element("span", "row",
          wrappingElement("b", "", nameOf(e) || kindName(e)),
          ...(e.severity === "critical" ? [element("span", "badge critical", "critical")] : []),
          e.resolved ? element("span", "state over", e.resolution ?? "resolved") : element("span", `state ${e.severity ?? "warning"}`, "open")),
        wrappingElement("span", "summary", describeEpisode(e)),
        element("span", "note", [nameOf(e) && kindName(e), formatWhen(e), e.recurrence && `seen ${countOf(e.recurrence, "time")}`].filter(Boolean).join(" · ")),
      ],
    })), linkOf(streamId, episode));
    const whose = streamId && (overview?.streams ?? 0) > 1 ? "This stream’s alerts" : "Alerts";
    setText(byId("alerts-title"), whose);
    setText(byId("to-alerts"), `${whose}: ${formatCount(total)}`);
    byId("more-alerts").hidden = total <= items.length;
    setText(byId("more-alerts"), `Show ${formatCount(Math.min(total - items.length, moreAlerts))} more`);
    const notes = [
      total === 0 && (view.q || view.find || !["", "newest"].includes(view.alerts) ? "No alert matches." : "No alerts."),
      total > items.length && `${formatCount(items.length)} of ${formatCount(total)} shown.`,
      droppedAlerts > 0 && `${formatCount(droppedAlerts)} ${source.title ? "milder ones are not in this report; the JSON Lines of analyze have" : "older ones are no longer kept here; the alerts topic has"} them all.`,
    ];
    setText(byId("alerts-note"), notes.filter(Boolean).join(" "));
  }
}
