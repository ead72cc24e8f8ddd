// The top of the page: whether the data is of now, the traffic and the theme.

/** @import { Model } from "./model.js" */
/** @import { Overview } from "./types.js" */
import { byId, figureOf, setChildren, setText } from "./dom.js";
import { formatAge, formatCount, formatMoment } from "./format.js";

/**
 * Whether the data is live, as the header and the banner show it.
 * @typedef {object} DataStatus
 * @property {string} tone the class of its colour
 * @property {string} label
 * @property {string} [text] for the banner
 * @property {string} [detail] an error, as it was given
 * @property {boolean} [old] whether what is shown may no longer hold
 */

/** @param {Model} model */
export function drawHeader(model) {
  const { overview, source, navigation } = model;
  const { tone, label, text = "", detail = "", old = false } = dataStatusOf(model);
  byId("connection").className = `pill state ${tone}`;
  setText(byId("connection"), label);
  Object.assign(byId("problem"), { hidden: !text, className: `banner ${tone}` });
  setText(byId("problem-text"), text);
  setText(byId("problem-detail"), detail);
  byId("damaged").hidden = !navigation.damaged;
  document.body.classList.toggle("stale", old);
  if (!overview) return;
  const known = model.connected ? overview.last_message : overview.now;
  setText(byId("as-of"), old && known ? `Old data: all below is as it was known at ${formatMoment(known, false)}` : "");
  drawFigures(overview, !source.title);
  drawShare(overview.share);
  const urgent = source.title ? 0 : overview.shown.critical;
  document.title = [(old || overview.outage) && label, urgent > 0 && `${urgent} critical`, source.title, "signcorr"].filter(Boolean).join(" · ");
}

/**
 * @param {Model} model
 * @returns {DataStatus}
 */
function dataStatusOf({ overview, connected, source, failure }) {
  if (source.title) return { tone: "report", label: source.title, text: failure };
  if (!connected) return { tone: "critical", label: "Disconnected", text: "Disconnected from signcorr, and trying again.", old: true };
  if (failure || !overview) return { tone: "critical", label: "Not loaded", text: failure, old: true };
  const { outage, problem, waiting, from_topics, last_message, now = 0, lag } = overview;
  const [item, process] = from_topics ? ["message", "The dashboard"] : ["record", "The stage"];
  const last = last_message ? `The last ${item} came at ${formatMoment(last_message, false)}, ${formatAge(now - last_message)}.` : "";
  switch (outage?.cause) {
    case "cluster":
      return { tone: "critical", label: "Kafka unreachable", text: `Kafka cannot be reached, so nothing is known of the streams now. ${last}`, detail: problem, old: true };
    case "stage":
      return { tone: "critical", label: "Stage stopped", text: `No signcorr run is running in the group ${outage.group}, so nothing is being published and no stream is watched. ${last}`, old: true };
    case "unknown": {
      const detail = `This page can tell which if kafka.group names the stage’s group, and it may describe that. It asks about the group ${outage.group}.`;
      return { tone: "critical", label: "Nothing published", text: `Nothing is being published: either signcorr run has stopped, or all its input has. ${last}`, detail, old: true };
    }
    case "input": {
      const text = from_topics ? "Nothing is being published, though signcorr run is running. All its input has stopped, or it is held up: its own page says which."
        : "All input has stopped. The stage is running, and Kafka answers.";
      return { tone: "warning", label: from_topics ? "Nothing published" : "No input", text: `${text} ${last}` };
    }
  }
  const old = Boolean(outage && last_message);
  if (waiting) return { tone: "warming", label: "Waiting", text: `${process} is not ready yet: ${problem}`, old };
  if (problem) return { tone: "critical", label: "Not ready", text: `${process} is not ready: ${problem}`, old };
  if (outage) return { tone: "warning", label: "Behind", text: `${process} has ${formatCount(lag ?? 0)} messages still to read.`, old };
  return { tone: "healthy", label: "Live" };
}

/**
 * @param {Overview} overview
 * @param {boolean} live
 */
function drawFigures(overview, live) {
  /** @type {(label: string, n: ?number, detail?: string) => Element} */
  const figure = (label, n, detail) => figureOf(label, n === null ? "–" : formatCount(n), detail);
  const reasons = Object.entries(overview.rejected).sort((a, b) => b[1] - a[1]);
  const detail = reasons.map(([reason, n]) => (reasons.length > 1 ? `${formatCount(n)} ${reason}` : reason)).join(", ");
  const traffic = overview.from_topics ? [figure("Unread messages", overview.lag)] : [
    ...(live ? [figure("Records/s", overview.records_per_second), figure("Lag", overview.lag)] : []),
    figure(live ? "Records" : "Rows", overview.records),
    figure("Rejected", reasons.reduce((sum, [, n]) => sum + n, 0), detail),
  ];
  const { from_topics, last_message, now = 0 } = overview;
  if (live) traffic.push(figureOf(from_topics ? "Last message" : "Last record", last_message ? formatAge(now - last_message) : "–"));
  setChildren(byId("figures"), [...traffic, figure("Streams", overview.streams), live ? figure("Open alerts", overview.open) : figure("Alerts", overview.alerts)]);
}

/** @param {Overview["share"]} share */
function drawShare(share) {
  byId("share").hidden = !share;
  if (!share) return;
  const text = `This instance has ${share.partitions} of the group’s ${share.of} partitions, and shows only their streams.`;
  setText(byId("share-text"), share.link ? text : `${text} The command signcorr dashboard shows them all.`);
  Object.assign(byId("share-link"), { hidden: !share.link, href: share.link ?? "" });
}

/**
 * Follows the system's theme until the viewer chooses one.
 * @param {() => void} changed
 */
export function setUpTheme(changed) {
  const system = matchMedia("(prefers-color-scheme: dark)");
  const root = document.documentElement;
  /** @type {(use: (storage: Storage) => ?string | void) => ?string | void} */
  const withStorage = (use) => {
    try {
      return use(localStorage);
    } catch {
      return null; // storage is blocked: the choice lasts until the page closes
    }
  };
  let chosen = withStorage((storage) => storage.getItem("signcorr-theme"));
  const apply = () => (root.dataset.theme = chosen || (system.matches ? "dark" : "light"));
  apply();
  system.addEventListener("change", () => {
    apply();
    changed();
  });
  byId("theme").addEventListener("click", () => {
    const theme = root.dataset.theme === "dark" ? "light" : "dark";
    withStorage((storage) => storage.setItem("signcorr-theme", theme));
    chosen = theme;
    apply();
    changed();
  });
}
