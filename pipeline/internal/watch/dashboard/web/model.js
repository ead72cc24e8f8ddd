// What the viewer has chosen, and the data loaded for it.

/** @import { Command, Episode, Frame, Group, Incident, Overview, Page, Pair, PairHistory, PairPoint, Peak, Source, StreamDetail } from "./types.js" */
import { strongestPair } from "./matrix.js";

const maxHistory = 400;
// How many streams of one health are loaded when all healths are shown, and when only that one is.
const [groupLimit, singleGroupLimit] = [500, 3000];

/**
 * Returns the address of a stream's view, or of one of its incidents.
 * @param {string} stream
 * @param {string} [episode]
 */
export const addressOf = (stream, episode) => `#${stream}${episode ? `/${encodeURIComponent(episode)}` : ""}`;

export class Model {
  // Choices.
  #address = { stream: "", episode: "" };
  query = "";
  /** the only health that the fleet shows, or "" */
  health = "";
  /** @type {Record<string, string>} */
  alertFilter = {};
  /** @type {?number} the number of the window shown; null follows the latest */
  pinned = null;
  /** @type {?Pair} */
  #chosenPair = null;
  /** @type {?number} a time whose window is to be pinned */
  #seekTime = null;

  // Data.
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
  /** @type {Page<Command>} */
  commands = { total: 0, items: [] };
  /** @type {?StreamDetail} */
  stream = null;
  /** @type {?Frame} */
  frame = null;
  /** @type {?Pair} the pair that history belongs to */
  pair = null;
  /** @type {PairHistory} */
  history = { points: [] };
  /** @type {Peak[]} */
  scores = [];

  #choices = 0; // counts the changes of choice, so that a load can tell that it is out of date
  #loading = false;
  #nextLoadAt = 0;
  /** @type {?number} the store's revision when the data was loaded */
  #revision = null;

  /**
   * @param {Source} source
   * @param {() => void} changed
   */
  constructor(source, changed) {
    this.source = source;
    this.changed = changed;
  }

  /** @param {?Overview} overview null when the connection is lost */
  receive(overview) {
    // A stream falls silent, and its maintenance begins and ends, with no change of revision.
    if (overview?.health.silent !== this.overview?.health.silent || overview?.maintenance !== this.overview?.maintenance) this.#revision = null;
    this.connected = overview !== null;
    if (overview) this.overview = overview;
    if (overview && overview.revision !== this.#revision && performance.now() >= this.#nextLoadAt) this.#load();
    else this.changed();
  }

  /** @param {string} hash as from addressOf; any other is the fleet's */
  open(hash) {
    const [, stream = "", episode = ""] = /^#([0-9a-f]{16})(?:\/([\w-]+))?$/.exec(hash) ?? [];
    this.#address = { stream, episode };
    this.pinned = this.#seekTime = null;
    this.#reload();
  }

  /** @param {Pair} pair */
  choosePair(pair) {
    this.#chosenPair = pair;
    this.#reload();
  }

  /** @param {?number} number */
  pin(number) {
    this.pinned = number;
    this.#seekTime = null;
    this.#reload();
  }

  /** @param {number} time */
  seek(time) {
    this.#seekTime = time;
    this.#reload();
  }

  /**
   * @param {string} query
   * @param {string} health
   */
  filterFleet(query, health) {
    [this.query, this.health] = [query, health];
    this.#reload();
  }

  /** @param {Record<string, string>} filter */
  filterAlerts(filter) {
    this.alertFilter = filter;
    this.#reload();
  }

  #reload() {
    this.#choices++;
    if (this.overview) this.#load();
  }

  /** Runs one load at a time, and again if a choice was made meanwhile. */
  async #load() {
    if (this.#loading) return;
    this.#loading = true;
    const [start, choices, revision] = [performance.now(), this.#choices, this.overview?.revision ?? null];
    try {
      const data = await this.#fetch();
      if (choices === this.#choices) {
        if (data.incident && data.incident.episode !== this.incident?.episode) this.#chosenPair = null;
        Object.assign(this, data, { failure: "" });
        [this.#revision, this.#seekTime] = [revision, null];
      }
    } catch (error) {
      this.failure = `Could not load the data: ${error instanceof Error ? error.message : error}`;
    }
    this.#loading = false;
    if (choices !== this.#choices) {
      this.#load();
      return;
    }
    this.changed();
    // A large matrix or a slow link gets fewer updates, not a backlog.
    this.#nextLoadAt = performance.now() + Math.min(2 * (performance.now() - start), 5000);
  }

  async #fetch() {
    const { source, alertFilter, query, health } = this;
    const { stream, episode } = this.#address;
    if (stream) return this.#fetchStream(stream, episode);
    const [fleet, alerts, commands] = await Promise.all([
      source.fleet(query, health, health ? singleGroupLimit : groupLimit), source.alerts(alertFilter), source.commands(""),
    ]);
    // A single stream is shown in place of the fleet. In a report it opens on its worst episode.
    const only = this.overview?.streams === 1 && !query && !health ? fleet[0]?.items[0] : undefined;
    if (only) return this.#fetchStream(only.id, source.title ? only.cause?.episode ?? "" : "");
    return { fleet, alerts, commands, streamId: "", episode: "", stream: null, incident: null, frame: null };
  }

  /**
   * @param {string} streamId
   * @param {string} episode
   */
  async #fetchStream(streamId, episode) {
    const { source } = this;
    const [alerts, commands, stream, scores, incident] = await Promise.all([
      source.alerts({ ...this.alertFilter, stream: streamId }),
      // A single stream has no fleet page, which would list the refusals for keys that do not exist.
      source.commands(this.overview?.streams === 1 && !this.#address.stream ? "" : streamId),
      source.stream(streamId),
      source.scores(streamId),
      episode ? source.incident(streamId, episode) : null,
    ]);
    // An incident that is over opens at the window of its peak.
    const opened = incident && episode !== this.incident?.episode ? incident : null;
    const past = opened && (opened.resolved || source.title) ? Date.parse((opened.peak ?? opened).time) : null;
    const seekTime = this.#seekTime ?? past;
    const pinned = seekTime === null ? this.pinned : stream?.history.find((w) => w.end >= seekTime)?.number ?? null;
    const frame = stream && await this.#loadFrame(stream, pinned);
    const before = stream && incident && (opened ? await this.#loadBefore(stream, opened) : this.before);
    const pair = frame && this.#pairFor(frame, opened);
    const history = (pair && await this.#loadHistory(streamId, pair)) ?? { points: [] };
    return { streamId, episode, alerts, commands, stream, incident, before, pinned, frame, pair, history, scores: scores?.points ?? [] };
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
   * @param {StreamDetail} stream
   * @param {?number} pinned
   */
  async #loadFrame({ id, history }, pinned) {
    const loaded = id === this.stream?.id ? this.frame : null;
    const latest = history.at(-1);
    if (!latest) return null;
    if (loaded && pinned !== null && loaded.number === pinned) return loaded;
    if (loaded && pinned === null && loaded.number === latest.number && loaded.end === latest.end && loaded.records === latest.records) return loaded;
    return this.source.frame(id, pinned ?? latest.number);
  }

  /**
   * @param {Frame} frame
   * @param {?Incident} opened an incident that has just been chosen
   */
  #pairFor(frame, opened) {
    const [change] = opened?.pairs ?? [];
    const [first, second] = (opened?.peak ?? opened)?.variables ?? [];
    /** @type {(?Pair | undefined)[]} */
    const candidates = opened
      ? [change && [change.a, change.b], second && [first.name, second.name], strongestPair(frame, first?.name)]
      : [this.#chosenPair, this.episode ? null : this.overview?.caption?.pair, this.pair];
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
