// The top of the page: connection, traffic, the theme and a tour's caption.

/** @import { Model } from "./model.js" */
/** @import { Caption, Overview } from "./types.js" */
import { byId, element, setChildren, setText } from "./dom.js";
import { formatCount } from "./format.js";

/** @param {Model} model */
export function drawHeader({ overview, connected, source, failure }) {
  let [state, label, problem] = ["ok", "Live", failure];
  if (source.title) [state, label] = ["report", source.title];
  else if (!connected) [state, label, problem] = ["alerting", "Disconnected", "Disconnected from the stage, and trying again. What is shown may be out of date."];
  else if (overview?.problem) [state, label, problem] = ["warming", "Not ready", `The stage is not ready: ${overview.problem}`];
  byId("connection").className = `pill state ${state}`;
  setText(byId("connection"), label);
  byId("problem").hidden = !problem;
  setText(byId("problem"), problem);
  document.body.classList.toggle("stale", !connected);
  if (!overview) return;
  drawFigures(overview, !source.title);
  drawCaption(overview.caption);
}

/**
 * @param {Overview} overview
 * @param {boolean} live
 */
function drawFigures(overview, live) {
  /** @type {(label: string, n: ?number, detail?: string) => Element} */
  const figure = (label, n, detail = "") =>
    element("div", "", element("dt", "", label), element("dd", "", n === null ? "–" : formatCount(n), element("small", "", detail)));
  const reasons = Object.entries(overview.rejected).sort((a, b) => b[1] - a[1]);
  const detail = reasons.map(([reason, n]) => (reasons.length > 1 ? `${formatCount(n)} ${reason}` : reason)).join(", ");
  setChildren(byId("figures"), [
    ...(live ? [figure("Records/s", overview.records_per_second), figure("Lag", overview.lag)] : []),
    figure(live ? "Records" : "Rows", overview.records),
    figure("Rejected", reasons.reduce((sum, [, n]) => sum + n, 0), detail),
    figure("Streams", overview.streams),
    figure("Alerts", overview.alerts),
  ]);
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
