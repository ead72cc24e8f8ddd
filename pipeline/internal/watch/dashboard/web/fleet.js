// The fleet: how many streams have each health, and the streams themselves, worst first.

/** @import { Link } from "./dom.js" */
/** @import { Model } from "./model.js" */
/** @import { Group, Health, Member, Stream } from "./types.js" */
import { addressOf } from "./address.js";
import { LinkList, byId, element, inputById, setPressed, setText, setValue, wrappingElement } from "./dom.js";
import { countOf, describeEpisode, describeSpan, formatCount, formatDuration, formatWhen, healthNames, kindName, streamName } from "./format.js";
import { shortLabels } from "./labels.js";
import { sparklineOf } from "./traces.js";

/**
 * For each health: its description on the live page and in a report, and how many of its streams get a
 * card and then a tile. The first screen must have room for the worst of each.
 * @type {Record<Health, {live: string, report: string, cards: number, tiles: number}>}
 */
const healthLayouts = {
  critical: { live: "worth waking someone", report: "had a critical alert", cards: 4, tiles: 20 },
  warning: { live: "unusual, and still open", report: "had warnings", cards: 4, tiles: 20 },
  silent: { live: "no longer sending", report: "stopped sending", cards: 2, tiles: 20 },
  accepted: { live: "a change was taken as normal within the last day", report: "", cards: 2, tiles: 20 },
  maintenance: { live: "no alerts, and nothing learnt", report: "in maintenance when the input ended", cards: 2, tiles: 20 },
  warming: { live: "learning what is normal", report: "too short to be judged", cards: 0, tiles: 60 },
  healthy: { live: "", report: "had no alert", cards: 0, tiles: Infinity },
};
const maxCards = 8; // beyond these, each health has only two
const singleGroupCards = 40;
// On a narrow screen the alerts come after the fleet, which must therefore be short.
const [narrowScreen, narrowTiles] = [matchMedia("(max-width: 960px)"), 6];
const [longestTileName, longestNarrowTileName] = [24, 20]; // characters

export class FleetPanel {
  /** @type {?Group[]} what was last drawn */
  #drawn = null;
  #openFirst = false; // Enter was pressed in the search

  /** @param {Model} model */
  constructor(model) {
    this.model = model;
    const search = inputById("search");
    search.addEventListener("input", () => {
      if (model.view.stream) model.navigation.go(addressOf({ q: search.value }));
      else model.navigation.change({ q: search.value, limit: "" });
    });
    search.addEventListener("keydown", ({ key }) => {
      this.#openFirst = key === "Enter" && search.value.trim() !== "";
      if (this.#openFirst) this.draw(false);
    });
    /** @type {(health: string, q?: string) => void} */
    const show = (health, q = model.view.q) => model.navigation.go(addressOf({ q, health, alerts: model.view.alerts }));
    this.groups = /** @type {Health[]} */ (Object.keys(healthNames)).map((health) => {
      const alone = () => model.view.health === health && !model.streamId;
      return new HealthGroup(health, () => show(alone() ? "" : health), () => (alone() ? show("", "") : show(health)));
    });
  }

  /** @param {boolean} force whether to draw the streams even if they are the same */
  draw(force) {
    const { fleet, overview, view, streamId, source } = this.model;
    const { health, q } = view;
    byId("tally").hidden = (overview?.streams ?? 0) < 2 && !q && !health;
    setValue("search", q);
    const listed = streamId || view !== this.model.loadedView ? null : fleet;
    // The overview is of another moment than the fleet, so the counts above a whole fleet are its own.
    const counts = listed && !q && !health ? countHealths(listed) : overview?.shown;
    for (const group of this.groups) group.drawCount(counts?.[group.health] ?? 0, group.health === health && !streamId);
    if (!fleet || !listed) return;
    let note = source.title ? "The input held no usable record." : overview?.from_topics ? "Waiting for a stream’s first result." : "Waiting for the first record.";
    if (overview?.streams) note = "No stream matches.";
    setText(byId("fleet-note"), fleet.length > 0 ? "" : note);
    const members = fleet.flatMap((group) => group.items);
    if (this.#openFirst) this.#open(members.find((s) => s.key.toLowerCase() === q.trim().toLowerCase()) ?? members[0]);
    if (fleet === this.#drawn && !force) return;
    this.#drawn = fleet;
    const nameOf = distinctNames(members);
    const labels = shortLabels(members.map(nameOf), narrowScreen.matches ? longestNarrowTileName : longestTileName);
    const longest = Math.max(5, ...[...labels.values()].map((label) => label.length));
    byId("groups").style.setProperty("--tile", `${16 + 7 * longest}px`);
    const crowded = fleet.reduce((cards, g) => cards + Math.min(g.total, healthLayouts[g.health].cards), 0) > maxCards;
    const page = { alone: health !== "", crowded, report: source.title !== "", labels };
    for (const group of this.groups) group.draw(fleet.find((g) => g.health === group.health), nameOf, page);
  }

  /** @param {Member | undefined} s */
  #open(s) {
    this.#openFirst = false;
    if (!s) return;
    this.model.navigation.go(linkTo(s));
    byId("search").blur();
  }
}

/**
 * @param {Group[]} fleet
 * @returns {Partial<Record<Health, number>>}
 */
function countHealths(fleet) {
  const counts = Object.fromEntries(fleet.map((group) => [group.health, group.total]));
  return { ...counts, silent: (counts.silent ?? 0) + (fleet[0]?.stopped ?? 0) };
}

/** @param {Member} s */
const linkTo = (s) => addressOf({ stream: s.id, episode: s.cause?.episode });

/** The count of one health in the header, and its section of the fleet. */
class HealthGroup {
  #item = element("li", "");
  #count = element("b", "");
  #title = element("h2", "");
  #meaning = element("span", "note");
  #more = element("button", "");
  #cards = new LinkList(element("ul", "cases"));
  #tiles = new LinkList(element("ul", "tiles"));

  /**
   * @param {Health} health
   * @param {() => void} toggle shows this health alone, or all again
   * @param {() => void} more shows this health alone, or all streams with no search
   */
  constructor(health, toggle, more) {
    this.health = health;
    this.button = element("button", health, this.#count, healthNames[health]);
    this.section = element("section", `group ${health}`, element("header", "", this.#title, this.#meaning, this.#more), this.#cards.list, this.#tiles.list);
    this.section.hidden = true;
    this.button.id = `only-${health}`;
    this.button.addEventListener("click", toggle);
    this.#more.addEventListener("click", more);
    this.#item.append(this.button);
    byId("healths").append(this.#item);
    byId("groups").append(this.section);
  }

  /**
   * @param {number} count
   * @param {boolean} chosen
   */
  drawCount(count, chosen) {
    setText(this.#count, formatCount(count));
    this.button.classList.toggle("some", count > 0);
    setPressed(this.button, chosen);
    this.#item.hidden = this.health === "maintenance" && count === 0 && !chosen;
  }

  /**
   * @param {Group | undefined} group
   * @param {(s: Stream) => string} nameOf
   * @param {{alone: boolean, crowded: boolean, report: boolean, labels: Map<string, string>}} page
   */
  draw(group, nameOf, { alone, crowded, report, labels }) {
    const { total, items } = group ?? { total: 0, items: [] };
    const layout = healthLayouts[this.health];
    let cards = crowded || narrowScreen.matches ? Math.min(layout.cards, 2) : layout.cards;
    if (alone && cards > 0) cards = singleGroupCards;
    const shown = items.slice(0, alone ? Infinity : cards + (narrowScreen.matches ? narrowTiles : layout.tiles));
    this.section.hidden = total === 0;
    this.section.classList.toggle("small", !alone && total === 1 && cards > 0); // two such share a row
    setText(this.#title, `${healthNames[this.health]} ${formatCount(total)}`);
    const cut = alone && shown.length < total ? `the first ${formatCount(shown.length)}; search for the others` : "";
    setText(this.#meaning, [report ? layout.report : layout.live, cut].filter(Boolean).join(" · "));
    this.#more.hidden = !alone && shown.length === total;
    setText(this.#more, alone ? "All streams" : `${formatCount(total - shown.length)} more`);
    this.#cards.update(shown.slice(0, cards).map((s) => cardOf(s, nameOf(s))));
    this.#tiles.update(shown.slice(cards).map((s) => tileOf(s, nameOf(s), labels)));
  }
}

/**
 * Names streams by their keys, and by their sources too where a key is in several.
 * @param {Stream[]} streams
 */
function distinctNames(streams) {
  const counts = new Map();
  for (const s of streams) counts.set(streamName(s), (counts.get(streamName(s)) ?? 0) + 1);
  const topics = new Set(streams.map((s) => s.topic)).size;
  return (/** @type {Stream} */ s) => {
    if (counts.get(streamName(s)) === 1) return streamName(s);
    return s.key && topics > 1 ? `${s.key} · ${s.topic}` : `${streamName(s)} · ${s.partition}`;
  };
}

/** @param {Member} s */
function describeMember(s) {
  const quiet = s.quiet_for ? `nothing has come for ${formatDuration(s.quiet_for)}` : "it has stopped sending";
  if (s.cause) return describeEpisode(s.cause) + (s.stopped && !s.cause.whole_stream ? `; ${quiet}` : "");
  if (s.maintenance) return describeSpan(s.maintenance, true, false);
  if (s.quiet_for) return `${quiet}, far longer than usual`;
  if (s.health === "warming") return `${Math.floor(100 * Math.min(s.window_filled, s.baseline_filled))}% warmed up`;
  return `${countOf(s.variables, "variable")} · ${countOf(s.rows, "row")}`;
}

/** @type {(s: Member, name: string) => Link} */
function cardOf(s, name) {
  const when = s.cause ? `${kindName(s.cause)} · ${formatWhen(s.health === "accepted" ? { ...s.cause, resolved: undefined } : s.cause)}` : "";
  const text = element("span", "",
    element("span", "row", wrappingElement("b", "", name), element("span", "note clipped", when)),
    wrappingElement("span", "summary", describeMember(s)));
  const sparkline = s.trace && ["outlier", "drift"].includes(s.cause?.kind ?? "") ? [sparklineOf(s.trace)] : [];
  return { href: linkTo(s), className: "case", children: [text, ...sparkline] };
}

/** @type {(s: Member, name: string, labels: Map<string, string>) => Link} */
function tileOf(s, name, labels) {
  const plan = s.planned_maintenance ? `\nmaintenance is planned ${describeSpan(s.planned_maintenance, false, false)}` : "";
  return { href: linkTo(s), className: plan ? "tile planned" : "tile", title: `${name}\n${describeMember(s)}${plan}`, children: [element("span", "", labels.get(name) ?? name)] };
}
