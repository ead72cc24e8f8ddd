// The address holds the view, and the browser's history holds the place in it.

/** @import { Pair } from "./types.js" */
import { byId } from "./dom.js";
import { healthNames } from "./format.js";

/**
 * What the viewer has chosen. An empty text is the default.
 * @typedef {object} View
 * @property {string} stream its id, or "" for the fleet
 * @property {string} episode
 * @property {string} q the search
 * @property {string} health the only one that the fleet shows
 * @property {string} alerts which alerts are listed, as a key of alertChoices
 * @property {string} find the search of the alerts alone
 * @property {string} limit how many alerts are listed
 * @property {string} window the end of the window shown, or "latest". Numbers would not outlast a restart.
 * @property {string} nth which of several windows with that end, from 0
 * @property {?Pair} pair
 * @property {string} variables the map's filter
 * @property {string} map "change" for the change from the baseline
 * @property {string} order "cluster"
 */

/** @typedef {{top: number, list: number, focus: string}} Place the scrolling of the page and of the alerts, and a selector */

/** @type {Record<string, Record<string, string>>} the query of the route for each choice of alerts */
export const alertChoices = {
  "": { order: "worst" },
  newest: {},
  critical: { order: "worst", severity: "critical" },
  ...Object.fromEntries(["outlier", "correlation_change", "sensor", "drift"].map((kind) => [kind, { order: "worst", kind }])),
};

/** @type {Record<string, (value: string) => boolean>} */
const validTexts = {
  q: () => true,
  health: (value) => Object.hasOwn(healthNames, value),
  alerts: (value) => Object.hasOwn(alertChoices, value),
  find: () => true,
  limit: (value) => /^[1-9]\d{0,6}$/.test(value),
  window: (value) => value === "latest" || (value.endsWith("Z") && !Number.isNaN(Date.parse(value))),
  nth: (value) => /^\d{1,6}$/.test(value),
  variables: () => true,
  map: (value) => value === "change",
  order: (value) => value === "cluster",
};

// Safari refuses more than 100 changes of the history in 30 s.
const saveEvery = 350;

/**
 * Returns the address of a view, such as #stream/episode?pair=a&pair=b.
 * @param {Partial<View>} view
 */
export function addressOf({ stream = "", episode = "", pair, ...texts }) {
  const query = new URLSearchParams([...Object.entries(texts).filter(([, value]) => value), ...(pair ?? []).map((name) => ["pair", name])]);
  return `#${stream}${episode && `/${encodeURIComponent(episode)}`}${query.size > 0 ? `?${String(query).replaceAll("%3A", ":")}` : ""}`;
}

/**
 * Reads as much of an address as is valid.
 * @param {string} hash
 * @returns {{view: View, damaged: boolean}}
 */
function parseAddress(hash) {
  const [, path, search] = /^#?([^?]*)\??(.*)$/s.exec(hash) ?? [];
  const [known = "", stream = "", episode = ""] = /^([0-9a-f]{16})(?:\/([\w-]+)$|\/?)/.exec(path) ?? [];
  const query = new URLSearchParams(search);
  const pair = query.getAll("pair");
  const texts = Object.entries(validTexts).map(([name, valid]) => [name, valid(query.get(name) ?? "") ? query.get(name) ?? "" : ""]);
  const view = { ...Object.fromEntries(texts), stream, episode, pair: pair.length === 2 ? pair : null };
  const damaged = known !== path || [...query].some(([name, value]) => (name === "pair" ? !view.pair : view[name] !== value));
  return { view, damaged };
}

/** Keeps the view and the address the same, and brings back the place after Back or a reload. */
export class Navigation {
  view = parseAddress("").view;
  /** whether part of the address could not be read */
  damaged = false;
  /** @type {?Place} to go to once the view is drawn */
  #due = null;
  #fleet = { address: "#", place: /** @type {?Place} */ (null) };
  #savedAt = -Infinity;
  #timer = 0;

  /** @param {() => void} changed */
  constructor(changed) {
    this.changed = changed;
    history.scrollRestoration = "manual"; // the browser would scroll before the data has come
    addEventListener("popstate", () => {
      this.#read();
      changed();
    });
    for (const type of ["scroll", "focusin"]) addEventListener(type, () => this.#saveSoon(), true);
    addEventListener("click", ({ target }) => target instanceof Element && target.closest("a") && this.#save(target.closest("a")), true);
    addEventListener("beforeunload", () => this.#save());
    this.#read();
  }

  /**
   * Opens another view, which Back leaves again.
   * @param {string} address
   * @param {?Place} [place]
   */
  go(address, place = null) {
    this.#save();
    history.pushState(place, "", address);
    this.#read();
    this.changed();
  }

  /** Opens the fleet as it was left. */
  goToFleet() {
    this.go(this.#fleet.address, this.#fleet.place);
  }

  /**
   * Changes the view within its entry of the history.
   * @param {Partial<View>} changes
   */
  change(changes) {
    [this.view, this.damaged] = [{ ...this.view, ...changes }, false];
    this.#saveSoon();
    this.changed();
  }

  /** Goes to the place of a view that has just been opened. Call it once that is drawn. */
  arrive() {
    if (!this.#due) return;
    const { top, list, focus } = this.#due;
    this.#due = null;
    const heading = this.view.episode ? "#incident-title" : "#stream-title";
    // The keyboard would start again from the top if what had the focus has gone.
    const kept = document.activeElement !== document.body && document.activeElement?.checkVisibility();
    const target = [focus, kept ? "" : heading].flatMap((selector) => (selector ? [...document.querySelectorAll(selector)] : [])).find((e) => e.checkVisibility());
    if (target instanceof HTMLElement) target.focus({ preventScroll: true });
    if (list >= 0) byId("alerts").scrollTop = list;
    scrollTo(0, top);
  }

  #read() {
    clearTimeout(this.#timer);
    ({ view: this.view, damaged: this.damaged } = parseAddress(location.hash));
    this.#due = history.state ?? { top: 0, list: -1, focus: "" };
  }

  #saveSoon() {
    clearTimeout(this.#timer);
    const wait = this.#savedAt + saveEvery - performance.now();
    if (wait > 0) this.#timer = setTimeout(() => this.#save(), wait);
    else this.#save();
  }

  /** @param {?Element} [focused] */
  #save(focused = document.activeElement) {
    clearTimeout(this.#timer);
    this.#savedAt = performance.now();
    const link = `#${focused?.closest("[id]")?.id} a[href="${CSS.escape(focused?.getAttribute("href") ?? "")}"]`;
    const focus = focused?.id ? `#${focused.id}` : focused?.closest("[id]") ? link : "";
    const place = this.#due ?? { top: scrollY, list: byId("alerts").scrollTop, focus };
    const address = this.damaged ? location.hash : addressOf(this.view);
    history.replaceState(place, "", address === "#" ? location.hash && "#" : address);
    if (!this.view.stream) this.#fleet = { address: addressOf(this.view), place };
  }
}
