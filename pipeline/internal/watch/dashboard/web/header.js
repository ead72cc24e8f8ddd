// The top of the page: connection, traffic, the theme and a tour's caption.

/** @import { Model } from "./model.js" */
/** @import { Caption, Overview } from "./types.js" */
import { byId, element, figureOf, setChildren, setText } from "./dom.js";
import { formatCount } from "./format.js";

/** @param {Model} model */
export function drawHeader({ overview, connected, source, failure }) {
  let [state, label, problem] = ["healthy", "Live", failure];
  if (source.title) [state, label] = ["report", source.title];
  else if (!connected) [state, label, problem] = ["critical", "Disconnected", "Disconnected from signcorr, and trying again. What is shown may be out of date."];
  else if (overview?.problem) [state, label, problem] = ["warning", "Not ready", `${overview.from_topics ? "The dashboard" : "The stage"} is not ready: ${overview.problem}`];
  byId("connection").className = `pill state ${state}`;
  setText(byId("connection"), label);
  byId("problem").hidden = !problem;
  setText(byId("problem"), problem);
  document.body.classList.toggle("stale", !connected);
  if (!overview) return;
  drawFigures(overview, !source.title);
  drawShare(overview.share);
  drawCaption(overview.caption);
  const urgent = source.title ? 0 : overview.health.critical;
  document.title = [urgent > 0 && `${urgent} critical`, source.title, "signcorr"].filter(Boolean).join(" · ");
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

/** @param {Caption | undefined} caption */
function drawCaption(caption) {
  byId("caption").hidden = !caption;
  if (!caption) return;
  setChildren(byId("chapters"), caption.chapters.map((title, i) => {
    const item = element("li", "", title);
    if (i === caption.chapter) item.setAttribute("aria-current", "step");
    return item;
  }));
  setText(byId("caption-text"), caption.text);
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
