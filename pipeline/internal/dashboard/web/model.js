// What the viewer has chosen, and the data loaded for it.

/** @import { Episode, Frame, Overview, Page, Pair, PairHistory, PairPoint, Peak, Source, Stream, StreamDetail } from "./types.js" */
import { strongestPair } from "./matrix.js";

const longestHistory = 400;

export class Model {
  // Choices.
  streamId = "";
  query = "";
  alertFilter = { ownOnly: false, kind: "" };
  /** @type {?number} the number of the window shown; null follows the latest */
  pinned = null;
  /** @type {?Episode} */
  alert = null;
  /** @type {?Pair} */
  #chosenPair = null;
  /** @type {?number} a time whose window is to be pinned */
  #sought = null;

  // Data.
  connected = true;
  failure = "";
  /** @type {?Overview} */
  overview = null;
  /** @type {Page<Stream>} */
  streams = { total: 0, items: [] };
  /** @type {Page<Episode>} */
  alerts = { total: 0, items: [] };
  /** @type {?StreamDetail} */
  stream = null;
  /** @type {?Frame} */
  frame = null;
  /** @type {?Pair} the pair that history is of */
  pair = null;
  /** @type {PairHistory} */
  history = { points: [] };
  /** @type {Peak[]} */
  scores = [];

  #choices = 0; // counts them, so that a load can tell that it is out of date
  #loading = false;
  #restUntil = 0;
  /** @type {?number} the revision that the data is of */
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
    this.connected = overview !== null;
    if (overview) this.overview = overview;
    else this.#revision = null;
    if (overview && overview.revision !== this.#revision && performance.now() >= this.#restUntil) this.#load();
    else this.changed();
  }

  /** @param {string} id */
  chooseStream(id) {
    if (id === this.streamId) return;
    this.streamId = id;
    this.pinned = this.alert = this.#sought = null;
    this.#chose();
  }

  /** @param {Pair} pair */
  choosePair(pair) {
    this.#chosenPair = pair;
    this.#chose();
  }

  /**
   * Shows an alert's stream and first pair, and if it is over, its window.
   * @param {?Episode} alert
   */
  chooseAlert(alert) {
    this.alert = alert;
    this.pinned = this.#sought = null;
    if (alert) {
      this.streamId = alert.stream;
      if (alert.pairs?.length) this.#chosenPair = [alert.pairs[0].a, alert.pairs[0].b];
      if (alert.state === "resolved" || this.source.title) this.#sought = Date.parse(alert.time);
    }
    this.#chose();
  }

  /** @param {?number} number */
  pin(number) {
    this.pinned = number;
    this.#sought = null;
    this.#chose();
  }

  /** @param {number} time */
  seek(time) {
    this.#sought = time;
    this.#chose();
  }

  /** @param {string} query */
  search(query) {
    this.query = query;
    this.#chose();
  }

  /**
   * @param {boolean} ownOnly
   * @param {string} kind
   */
  filterAlerts(ownOnly, kind) {
    this.alertFilter = { ownOnly, kind };
    this.#chose();
  }

  #chose() {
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
        Object.assign(this, data, { failure: "" });
        [this.#revision, this.#sought] = [revision, null];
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
    this.#restUntil = performance.now() + Math.min(2 * (performance.now() - start), 5000);
  }

  async #fetch() {
    const { source, alertFilter } = this;
    const listing = source.streams(this.query);
    const streamId = this.streamId || ((await listing).items[0]?.id ?? "");
    const [streams, alerts, stream, scores] = await Promise.all([
      listing,
      source.alerts(alertFilter.ownOnly ? streamId : "", alertFilter.kind),
      streamId ? source.stream(streamId) : null,
      streamId ? source.scores(streamId) : null,
    ]);
    const sought = this.#sought;
    const pinned = sought === null ? this.pinned : stream?.history.find((w) => w.end >= sought)?.number ?? null;
    const frame = stream && await this.#loadFrame(stream, pinned);
    const pair = frame && this.#pairFor(frame);
    const history = (pair && await this.#loadHistory(streamId, pair)) ?? { points: [] };
    return { streams, streamId, alerts, stream, pinned, frame, pair, history, scores: scores?.points ?? [] };
  }

  /**
   * @param {StreamDetail} stream
   * @param {?number} pinned
   */
  async #loadFrame({ id, history }, pinned) {
    const held = id === this.stream?.id ? this.frame : null;
    const latest = history.at(-1);
    if (!latest) return null;
    if (held && pinned !== null && held.number === pinned) return held;
    if (held && pinned === null && held.number === latest.number && held.end === latest.end && held.records === latest.records) return held;
    return this.source.frame(id, pinned ?? latest.number);
  }

  /** @param {Frame} frame */
  #pairFor(frame) {
    const candidates = [this.#chosenPair, this.overview?.caption?.pair, this.pair];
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
      [...old.filter((p) => p.number < points[0]?.number && p.time <= points[0].time), ...points].slice(-longestHistory);
    return { points: extend(this.history.points, fresh.points), comparison: extend(this.history.comparison, fresh.comparison) };
  }
}
