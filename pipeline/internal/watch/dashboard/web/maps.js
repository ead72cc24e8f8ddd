// The card with the heat maps, their controls and the timeline.

/** @import { Model } from "./model.js" */
/** @import { Frame, Incident, StreamDetail } from "./types.js" */
import { downloadMatrix } from "./csv.js";
import { byId, element, inputById, setChildren, setPressed, setText, setValue } from "./dom.js";
import { countOf, formatSpan, methodName, transformName } from "./format.js";
import { HeatMap } from "./heatmap.js";
import { changeFromBaseline, clusterOrder } from "./matrix.js";
import { describeNotes } from "./notes.js";
import { Palette } from "./palette.js";

const manyVariables = 20; // beyond this the map takes more of the page's width

export class MapPanel {
  /** The order is kept while the variables stay the same, so that rows do not move with every window. */
  #clusters = { of: "", order: /** @type {number[]} */ ([]) };
  /** @type {unknown[]} what the maps were last drawn from */
  #drawn = [];

  /** @param {Model} model */
  constructor(model) {
    this.model = model;
    this.maps = ["map", "other-map"].map((id) => new HeatMap(byId(id), (pair) => model.choosePair(pair)));
    /** @type {(id: string, type: string, act: () => void) => void} */
    const on = (id, type, act) => byId(id).addEventListener(type, act);
    on("show-values", "click", () => model.choose({ map: "" }));
    on("show-change", "click", () => model.choose({ map: "change" }));
    on("save-matrix", "click", () => {
      const { view } = this.maps[0];
      if (view) downloadMatrix(model, view, view.palette.name === "change");
    });
    on("filter", "input", () => model.choose({ variables: inputById("filter").value }));
    on("cluster", "click", () => {
      this.#clusters.of = "";
      model.choose({ order: model.view.order ? "" : "cluster" });
    });
    on("follow", "click", () => model.pin(model.pinned === null ? model.frame?.number ?? null : null));
    on("scrub", "input", () => {
      const [history, k] = [model.stream?.history ?? [], inputById("scrub").valueAsNumber];
      model.pin(k < history.length - 1 ? history[k].number : null);
    });
  }

  /** @param {boolean} force whether to draw the maps even if their data is the same */
  draw(force) {
    const { stream, frame, pair, incident, view, gone } = this.model;
    setText(byId("window-title"), frame ? describeWindow(frame) : "");
    if (!stream || !frame || gone !== null) return;
    this.#drawControls(stream, frame);
    const inputs = [frame, pair?.[0], pair?.[1], JSON.stringify(variablesOf(incident)), view.map, view.order, view.variables];
    if (force || inputs.some((input, i) => input !== this.#drawn[i])) this.#drawMaps(frame);
    this.#drawn = inputs;
  }

  /**
   * @param {StreamDetail} stream
   * @param {Frame} frame
   */
  #drawControls({ history }, frame) {
    const { pinned, source, overview, view } = this.model;
    setValue("filter", view.variables);
    const change = view.map === "change" && Boolean(frame.baseline);
    setPressed(byId("show-values"), !change);
    setPressed(byId("show-change"), change);
    byId("modes").hidden = Boolean(overview?.from_topics); // the messages have no baseline
    inputById("show-change").disabled = !frame.baseline;
    byId("show-change").title = frame.baseline ? "This window's correlation minus the baseline's" : "This window has no baseline";
    setPressed(byId("cluster"), view.order === "cluster");
    setPressed(byId("follow"), pinned === null);
    setText(byId("follow"), pinned === null && !source.title ? "Following" : "Go to latest");
    inputById("follow").disabled = pinned === null && Boolean(source.title);
    const scrub = inputById("scrub");
    scrub.max = String(history.length - 1);
    // While the chosen window is loading, the slider is already there.
    if (view === this.model.loadedView) scrub.value = pinned === null ? scrub.max : String(history.findIndex((w) => w.number >= pinned));
    scrub.setAttribute("aria-valuetext", formatSpan(frame));
  }

  /** @param {Frame} frame */
  #drawMaps(frame) {
    const { pair, incident, view } = this.model;
    const change = view.map === "change" && Boolean(frame.baseline);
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
    const highlighted = variablesOf(incident);
    const height = Math.max(320, innerHeight - (frame.comparison && !large ? 590 : 370));
    frames.forEach((f, i) => {
      setText(byId(i === 0 ? "main-method" : "other-method"), methodName(f.method));
      this.maps[i].draw({ frame: f, values: change ? changeFromBaseline(f) : f.correlation, palette, order, pair, highlighted, height });
    });
    const notes = describeNotes(frame);
    if (order.length < frame.variables.length) notes.unshift(element("li", "", `${order.length} of ${frame.variables.length} variables match the filter`));
    setChildren(byId("notes"), notes);
  }

  /**
   * Returns the variables that pass the filter, in the order chosen.
   * @param {Frame} frame
   */
  #order(frame) {
    let order = [...frame.variables.keys()];
    if (this.model.view.order === "cluster") {
      const of = JSON.stringify([this.model.streamId, frame.variables]);
      if (this.#clusters.of !== of) this.#clusters = { of, order: clusterOrder(frame) };
      order = this.#clusters.order;
    }
    const texts = this.model.view.variables.toLowerCase().split(",").map((text) => text.trim()).filter(Boolean);
    if (byId("filter").hidden || texts.length === 0) return order;
    return order.filter((v) => texts.some((text) => frame.variables[v].toLowerCase().includes(text)));
  }
}

/**
 * Returns the variables that an incident names. A silence is about none in particular.
 * @param {?Incident} e
 */
function variablesOf(e) {
  return e && !e.whole_stream ? [...e.variables, ...(e.peak?.variables ?? []), ...e.traces.slice(0, 1)].map((v) => v.name) : [];
}

/** @param {Frame} frame */
function describeWindow(frame) {
  const method = frame.comparison ? "" : methodName(frame.method);
  const size = countOf(frame.records, "record") + (frame.partial ? " (partial window)" : "");
  return [method, transformName(frame), size, formatSpan(frame)].filter(Boolean).join(" · ");
}
