// The card with the heat maps, their controls and the timeline.

/** @import { Model } from "./model.js" */
/** @import { Frame, StreamDetail } from "./types.js" */
import { byId, inputById, setPressed, setText } from "./dom.js";
import { countOf, formatSpan, methodName, reasonName } from "./format.js";
import { HeatMap } from "./heatmap.js";
import { changeFromBaseline, clusterOrder } from "./matrix.js";
import { Palette } from "./palette.js";

const manyVariables = 24; // beyond this the map takes more of the page's width

export class MapPanel {
  #change = false;
  #clustered = false;
  /** Kept while the variables stay the same, or the rows would never sit still. */
  #clusters = { of: "", order: /** @type {number[]} */ ([]) };
  /** @type {unknown[]} what the maps were last drawn from */
  #drawn = [];

  /** @param {Model} model */
  constructor(model) {
    this.model = model;
    this.maps = ["map", "other-map"].map((id) => new HeatMap(byId(id), (pair) => model.choosePair(pair)));
    /** @type {(id: string, type: string, act: () => void) => void} */
    const on = (id, type, act) => byId(id).addEventListener(type, () => {
      act();
      this.draw(true);
    });
    on("show-values", "click", () => (this.#change = false));
    on("show-change", "click", () => (this.#change = true));
    on("filter", "input", () => {});
    on("cluster", "click", () => {
      this.#clustered = !this.#clustered;
      this.#clusters.of = "";
    });
    on("follow", "click", () => model.pin(model.pinned === null ? model.frame?.number ?? null : null));
    on("scrub", "input", () => {
      const [history, k] = [model.stream?.history ?? [], inputById("scrub").valueAsNumber];
      model.pin(k < history.length - 1 ? history[k].number : null);
    });
  }

  /** @param {boolean} force whether to draw the maps even if their data is the same */
  draw(force) {
    const { stream, frame, pair, alert } = this.model;
    setText(byId("stream-title"), stream?.key || stream?.topic || "Correlations");
    setText(byId("window-title"), frame ? describeWindow(frame) : "");
    byId("matrix").hidden = byId("controls").hidden = !frame;
    this.#drawNotice();
    if (!stream || !frame) return;
    this.#drawControls(stream, frame);
    const inputs = [frame, pair?.[0], pair?.[1], alert];
    if (force || inputs.some((input, i) => input !== this.#drawn[i])) this.#drawMaps(frame);
    this.#drawn = inputs;
  }

  #drawNotice() {
    const [text, progress] = this.#notice();
    byId("notice").hidden = !text;
    setText(byId("notice-text"), text);
    byId("notice-progress").hidden = progress === undefined;
    byId("notice-progress").setAttribute("value", String(progress ?? 0));
  }

  /** @returns {[string, number?]} */
  #notice() {
    const { stream, frame, overview, streamId, source } = this.model;
    if (!overview) return [""];
    if (!stream && streamId) return ["This stream is not here: it expired, moved to another instance, or has had no record since a restart."];
    if (!stream) return [source.title ? "The input held no usable record." : "Waiting for the first record."];
    if (source.title) {
      if (!frame) return [stream.windows > 0 ? "The report had no room for this stream's matrices. Analyse it on its own." : "The input ended before this stream's first window."];
      return [stream.baseline_filled < 1 ? "The input ended before the baseline was full, so nothing was scored." : ""];
    }
    if (stream.window_filled < 1) return ["Warming up: filling the first window.", stream.window_filled];
    if (!frame) return ["The matrix appears with this stream's next window."];
    if (stream.baseline_filled < 1) return ["Warming up: alerts begin once the baseline is full.", stream.baseline_filled];
    return [""];
  }

  /**
   * @param {StreamDetail} stream
   * @param {Frame} frame
   */
  #drawControls({ history }, frame) {
    const { pinned, source } = this.model;
    const change = this.#change && Boolean(frame.baseline);
    setPressed(byId("show-values"), !change);
    setPressed(byId("show-change"), change);
    inputById("show-change").disabled = !frame.baseline;
    byId("show-change").title = frame.baseline ? "This window's correlation minus the baseline's" : "This window has no baseline";
    setPressed(byId("cluster"), this.#clustered);
    setPressed(byId("follow"), pinned === null);
    setText(byId("follow"), pinned === null && !source.title ? "Following" : "Go to latest");
    inputById("follow").disabled = pinned === null && Boolean(source.title);
    const scrub = inputById("scrub");
    scrub.max = String(history.length - 1);
    scrub.value = pinned === null ? scrub.max : String(history.findIndex((w) => w.number >= pinned));
    scrub.setAttribute("aria-valuetext", formatSpan(frame));
  }

  /** @param {Frame} frame */
  #drawMaps(frame) {
    const { pair, alert } = this.model;
    const change = this.#change && Boolean(frame.baseline);
    // The comparison has no baseline of its own to differ from.
    const frames = frame.comparison && !change ? [frame, frame.comparison] : [frame];
    const large = frame.variables.length > manyVariables;
    byId("stage").classList.toggle("wide", Boolean(frame.comparison));
    byId("stage").classList.toggle("large", large);
    byId("other-figure").hidden = frames.length < 2;
    byId("main-method").hidden = !frame.comparison;
    byId("filter").hidden = frame.variables.length <= 12;

    const palette = new Palette(change ? "change" : "correlation");
    palette.drawLegend();
    const order = this.#order(frame);
    const highlighted = alert?.variables.map((v) => v.name) ?? [];
    const height = Math.max(350, innerHeight - (frame.comparison && !large ? 550 : 240));
    frames.forEach((f, i) => {
      setText(byId(i === 0 ? "main-method" : "other-method"), methodName(f.method));
      this.maps[i].draw({ frame: f, values: change ? changeFromBaseline(f) : f.correlation, palette, order, pair, highlighted, height });
    });
    const notes = describeNotes(frame);
    if (order.length < frame.variables.length) notes.unshift(`${order.length} of ${frame.variables.length} variables match the filter`);
    setText(byId("notes"), notes.join(" · "));
  }

  /**
   * Returns the variables that pass the filter, in the order chosen.
   * @param {Frame} frame
   */
  #order(frame) {
    let order = [...frame.variables.keys()];
    if (this.#clustered) {
      const of = JSON.stringify([this.model.streamId, frame.variables]);
      if (this.#clusters.of !== of) this.#clusters = { of, order: clusterOrder(frame) };
      order = this.#clusters.order;
    }
    const filter = inputById("filter");
    const texts = filter.value.toLowerCase().split(",").map((text) => text.trim()).filter(Boolean);
    if (filter.hidden || texts.length === 0) return order;
    return order.filter((v) => texts.some((text) => frame.variables[v].toLowerCase().includes(text)));
  }
}

/**
 * Returns a text for each reason, with the variables and pairs that it is about.
 * @param {Frame} frame
 */
function describeNotes({ notes = [], more_notes }) {
  const texts = [...new Set(notes.map((note) => note.reason))].map((reason) => {
    const subjects = notes.flatMap((note) => (note.reason === reason && note.variables ? [note.variables.join(" × ")] : []));
    return reasonName(reason) + (subjects.length > 0 ? `: ${subjects.join(", ")}` : "");
  });
  return more_notes ? [...texts, `${countOf(more_notes, "more note")} in the result`] : texts;
}

/** @param {Frame} frame */
function describeWindow(frame) {
  const method = frame.comparison ? [] : [methodName(frame.method)];
  return [...method, countOf(frame.records, "record") + (frame.partial ? " (partial window)" : ""), formatSpan(frame)].join(" · ");
}
