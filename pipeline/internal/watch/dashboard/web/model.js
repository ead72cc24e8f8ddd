// The data that is loaded for the view.

/** @import { View } from "./address.js" */
/** @import { Command, Episode, Frame, Group, Incident, Overview, Page, Pair, PairHistory, PairPoint, Peak, Source, StreamDetail } from "./types.js" */
import { Navigation, alertChoices } from "./address.js";
import { strongestPair } from "./matrix.js";

const maxHistory = 400;
// How many streams of one health are loaded when all healths are shown, and when only that one is.
const [groupLimit, singleGroupLimit] = [500, 3000];
const firstAlerts = 100;
// Durations grow and streams fall silent with no change of revision, so the data is also loaded this often.
const refreshEvery = 1000;

export class Model {
  connected = true;
  failure = "";
  /** @type {?Overview} */
  overview = null;
  /** the stream that is shown, or "" for the fleet */
  streamId = "";
  /** the episode that is asked for, or "" */
  episode = "";
  /** @type {?Group[]} */
  fleet = null;
  /** @type {?Incident} */
  incident = null;
  /** @type {?Frame} the last window before the incident */
  before = null;
  /** @type {Page<Episode>} */
  alerts = { total: 0, items: [] };
  /** how many of the episodes so far are no longer kept, or 0 if that is unknown for this list */
  droppedAlerts = 0;
  /** @type {Page<Command>} */
  commands = { total: 0, items: [] };
  /** @type {?StreamDetail} */
  stream = null;
  /** @type {?Frame} */
  frame = null;
  /** @type {?number} the number of the window shown; null follows the latest */
  pinned = null;
  /** @type {?number} a time whose window was asked for, and is not kept. The frame is then the latest. */
  gone = null;
  /** @type {?Pair} the pair that history belongs to */
  pair = null;
  /** @type {PairHistory} */
  history = { points: [] };
  /** @type {Peak[]} */
  scores = [];

  /** @type {?View} the view that the data was loaded for */
  loadedView = null;

  #loading = false;
  #loadedAt = 0;
  #nextLoadAt = 0;
  /** @type {?number} the store's revision when the data was loaded */
  #revision = null;
  /** what the frame was chosen by, so that it stays when the store drops it */
  #pinnedBy = "";

  /**
   * @param {Source} source
   * @param {() => void} changed
   */
  constructor(source, changed) {
    this.source = source;
    this.changed = changed;
    this.navigation = new Navigation(() => this.overview && this.#load());
  }

  get view() {
    return this.navigation.view;
  }

  /** The number of the stream's windows so far, up to the last of the pair's history. */
  get windowCount() {
    return (this.history.points.at(-1)?.number ?? -1) + 1;
  }

  /** @param {?Overview} overview null when the connection is lost */
  receive(overview) {
    this.connected = overview !== null;
    if (overview) this.overview = overview;
    const now = performance.now();
    if (overview && (overview.revision !== this.#revision || now >= this.#loadedAt + refreshEvery) && now >= this.#nextLoadAt) this.#load();
    else this.changed();
  }

  /**
   * Changes the view. It names what is shown, since a single stream is shown without that.
   * @param {Partial<View>} changes
   */
  choose(changes) {
    this.navigation.change(this.view === this.loadedView ? { stream: this.streamId, episode: this.episode, ...changes } : changes);
  }

  /** @param {Pair} pair */
  choosePair(pair) {
    this.choose({ pair });
  }

  /** @param {?number} number of a window, or null to follow the latest */
  pin(number) {
    this.choose({ ...this.windowChoice(number), pair: this.pair });
  }

  /**
   * Returns the part of a view that chooses a window.
   * @param {?number} number
   */
  windowChoice(number) {
    const history = this.stream?.history ?? [];
    const chosen = [...history, this.frame, ...this.history.points.map((p) => ({ number: p.number, end: p.time }))].find((w) => w?.number === number);
    if (!chosen) return { window: this.episode ? "latest" : "", nth: "" };
    const nth = history.filter((w) => w.end === chosen.end && w.number < chosen.number).length;
    return { window: new Date(chosen.end).toISOString(), nth: nth ? String(nth) : "" };
  }

  /**
   * Shows the first window that ends at a time or later.
   * @param {number} time
   */
  seek(time) {
    const history = this.stream?.history ?? [];
    const dropped = history[0]?.number > 0 && time < history[0].end;
    if (dropped) this.choose({ window: new Date(time).toISOString(), nth: "", pair: this.pair });
    else this.pin((history.find((w) => w.end >= time) ?? history.at(-1))?.number ?? null);
  }

  /** Runs one load at a time, and again if the view has changed meanwhile. */
  async #load() {
    if (this.#loading) return;
    this.#loading = true;
    const [start, view, revision, alertsSoFar] = [performance.now(), this.view, this.overview?.revision ?? null, this.overview?.alerts ?? 0];
    try {
      const { pinnedBy = "", ...data } = await this.#fetch(view);
      if (view === this.view) {
        const whole = !alertChoices[view.alerts].kind && view.alerts !== "critical" && !view.q && !view.find && (!data.streamId || this.overview?.streams === 1);
        Object.assign(this, data, { failure: "", loadedView: view, droppedAlerts: whole ? Math.max(0, alertsSoFar - data.alerts.total) : 0 });
        [this.#revision, this.#loadedAt, this.#pinnedBy] = [revision, start, pinnedBy];
      }
    } catch (error) {
      this.failure = `Could not load the data: ${error instanceof Error ? error.message : error}`;
    }
    this.#loading = false;
    if (view !== this.view) {
      this.#load();
      return;
    }
    this.changed();
    // A large matrix or a slow link gets fewer updates, not a backlog.
    this.#nextLoadAt = performance.now() + Math.min(2 * (performance.now() - start), 5000);
  }

  /**
   * @param {View} view
   * @returns {Promise<Partial<Model> & {alerts: Page<Episode>, pinnedBy?: string}>}
   */
  async #fetch(view) {
    const { source } = this;
    const { stream, episode, q, health } = view;
    if (stream) return this.#fetchStream(view, stream, episode);
    const [fleet, alerts, commands] = await Promise.all([
      source.fleet(q.trim(), health, health ? singleGroupLimit : groupLimit), this.#fetchAlerts(view, ""), source.commands(""),
    ]);
    // A single stream is shown in place of the fleet. In a report it opens on its worst episode.
    const only = this.overview?.streams === 1 && !q && !health ? fleet[0]?.items[0] : undefined;
    if (only) return this.#fetchStream(view, only.id, source.title ? only.cause?.episode ?? "" : "");
    return { fleet, alerts, commands, streamId: "", episode: "", stream: null, incident: null, frame: null, gone: null };
  }

  /**
   * @param {View} view
   * @param {string} stream
   */
  #fetchAlerts({ alerts, q, find, limit }, stream) {
    return this.source.alerts({ ...alertChoices[alerts], stream }, [q.trim(), find.trim()].filter(Boolean), Number(limit) || firstAlerts);
  }

  /**
   * @param {View} view
   * @param {string} streamId
   * @param {string} episode
   */
  async #fetchStream(view, streamId, episode) {
    const { source } = this;
    const [alerts, commands, stream, scores, incident] = await Promise.all([
      this.#fetchAlerts(view, streamId),
      // A single stream has no fleet page, which would list the refusals for keys that do not exist.
      source.commands(this.overview?.streams === 1 ? "" : streamId),
      source.stream(streamId),
      source.scores(streamId),
      episode ? source.incident(streamId, episode) : null,
    ]);
    const opened = incident && episode !== this.incident?.episode ? incident : null;
    const shown = await this.#loadFrame(view, stream, incident);
    const { frame, gone } = shown;
    const before = stream && incident && gone === null ? (!opened && this.before) || await this.#loadBefore(stream, incident) : null;
    const pair = frame && this.#pairFor(view, frame, opened);
    const history = (pair && await this.#loadHistory(streamId, pair)) ?? { points: [] };
    return { streamId, episode, alerts, commands, stream, incident, before, ...shown, pair, history, scores: scores?.points ?? [] };
  }

  /**
   * @param {StreamDetail} stream
   * @param {Incident} incident
   */
  async #loadBefore({ id, history }, incident) {
    const began = Date.parse(incident.time);
    const last = history.findLast((w) => w.end < began);
    const frame = last ? await this.source.frame(id, last.number) : null;
    return frame && frame.end < began ? frame : null;
  }

  /**
   * Loads the window that the view names. Without one, that is the window of the peak of an
   * incident that is over, and otherwise the latest.
   * @param {View} view
   * @param {?StreamDetail} stream
   * @param {?Incident} incident
   * @returns {Promise<{frame: ?Frame, pinned: ?number, gone: ?number, pinnedBy: string}>}
   */
  async #loadFrame(view, stream, incident) {
    const latest = stream?.history.at(-1);
    if (!stream || !latest) return { frame: null, pinned: null, gone: null, pinnedBy: "" };
    const { id, history } = stream;
    const loaded = id === this.stream?.id ? this.frame : null;
    const peak = incident && (incident.resolved || this.source.title) ? (incident.peak ?? incident).time : "";
    const time = Date.parse(view.window || peak);
    const pinnedBy = Number.isNaN(time) ? "" : `${view.window || peak} ${view.nth}`;
    if (loaded && pinnedBy && pinnedBy === this.#pinnedBy) return { frame: loaded, pinned: loaded.number, gone: null, pinnedBy };

    const first = history.findIndex((w) => w.end >= time);
    const wanted = first < 0 ? undefined : history[first + Number(view.nth)];
    const found = wanted && await this.source.frame(id, wanted.number);
    // A peak that no window holds lies between two windows, or after the last.
    const adjacent = history[first - 1]?.number === (wanted?.number ?? 0) - 1;
    const right = found && found.number === wanted.number && (view.window ? found.end === time : found.start <= time || adjacent);
    if (right) return { frame: found, pinned: found.number, gone: null, pinnedBy };

    const current = loaded?.number === latest.number && loaded.end === latest.end && loaded.records === latest.records;
    const frame = current ? loaded : await this.source.frame(id, latest.number);
    return { frame, pinned: null, gone: pinnedBy && (view.window || first >= 0) ? time : null, pinnedBy: "" };
  }

  /**
   * @param {View} view
   * @param {Frame} frame
   * @param {?Incident} opened an incident that has just been chosen
   */
  #pairFor(view, frame, opened) {
    const [change] = opened?.pairs ?? [];
    const [first, second] = (opened?.peak ?? opened)?.variables ?? []; // the first is the headline's
    /** @type {(?Pair | undefined)[]} */
    const candidates = opened
      ? [view.pair, change && [change.a, change.b], second && [first.name, second.name], strongestPair(frame, first?.name)]
      : [view.pair, view.episode ? null : this.overview?.caption?.pair, this.pair];
    return candidates.find((pair) => pair?.every((name) => frame.variables.includes(name))) ?? strongestPair(frame);
  }

  /**
   * The stage keeps few windows of a large matrix, so the points that it has
   * dropped since the pair was chosen are kept here.
   * @param {string} id
   * @param {Pair} pair
   * @returns {Promise<?PairHistory>}
   */
  async #loadHistory(id, pair) {
    const fresh = await this.source.pair(id, pair);
    const same = id === this.stream?.id && pair.every((name) => this.pair?.includes(name));
    if (!fresh || !same) return fresh;
    /** @type {(old?: PairPoint[], points?: PairPoint[]) => PairPoint[]} */
    const extend = (old = [], points = []) =>
      [...old.filter((p) => p.number < points[0]?.number && p.time <= points[0].time), ...points].slice(-maxHistory);
    return { points: extend(this.history.points, fresh.points), comparison: extend(this.history.comparison, fresh.comparison) };
  }
}
