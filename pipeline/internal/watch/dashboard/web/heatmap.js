// A correlation matrix on a canvas, for the pointer and the keyboard.

/** @import { Frame, Pair, Triangle } from "./types.js" */
/** @import { Palette } from "./palette.js" */
import { themeColour } from "./dom.js";
import { formatChange, formatCorrelation, reasonName } from "./format.js";
import { shortLabels, textWidth } from "./labels.js";
import { layOutMap, mapFont } from "./maplayout.js";
import { elementAt } from "./matrix.js";
import { reasonsFor } from "./notes.js";
import { hasTooltip, hideTooltip, showTooltip } from "./tooltip.js";

/**
 * @typedef {object} MapView
 * @property {Frame} frame
 * @property {Triangle} values what to colour
 * @property {Palette} palette
 * @property {number[]} order the variables to draw
 * @property {?Pair} pair the chosen pair
 * @property {string[]} highlighted variables
 * @property {number} height what the map should take, in pixels
 */

/** @typedef {{row: number, column: number, label?: {x: number, y: number}}} Cursor label is where the pointer is, if on one */

const smallestDrawnCell = 8; // pixels. Smaller ones have no gaps between them

export class HeatMap {
  /** @type {?MapView} what is shown */
  view = null;
  #box = layOutMap([], [], 1, 1);
  /** @type {?Cursor} */
  #cursor = null;
  /** The cells and labels, so that moving the cursor need not draw them again. */
  #picture = document.createElement("canvas");

  /**
   * @param {HTMLElement} canvas
   * @param {(pair: Pair) => void} choose
   */
  constructor(canvas, choose) {
    this.canvas = /** @type {HTMLCanvasElement} */ (canvas);
    this.choose = choose;
    canvas.addEventListener("pointermove", (event) => this.#point(event));
    canvas.addEventListener("click", (event) => {
      this.#point(event);
      this.#chooseCursor();
    });
    canvas.addEventListener("keydown", (event) => this.#press(event));
    for (const type of ["pointerleave", "blur"]) canvas.addEventListener(type, () => this.#moveTo(null));
  }

  /** @param {MapView} view */
  draw(view) {
    this.view = view;
    const context = /** @type {CanvasRenderingContext2D} */ (this.#picture.getContext("2d"));
    const names = view.order.map((v) => view.frame.variables[v]);
    const emphasised = [...new Set([...view.highlighted, ...(view.pair ?? [])])].map((name) => names.indexOf(name)).filter((k) => k >= 0);
    this.#box = layOutMap(names, emphasised, this.canvas.parentElement?.clientWidth ?? 0, view.height);
    const { width, height } = this.#box;
    for (const canvas of [this.canvas, this.#picture]) {
      canvas.width = Math.round(width * devicePixelRatio);
      canvas.height = Math.round(height * devicePixelRatio);
    }
    this.canvas.style.width = `${width}px`;
    context.scale(devicePixelRatio, devicePixelRatio);
    context.textBaseline = "middle";
    if (this.#box.cell >= smallestDrawnCell) this.#drawCells(context, view);
    else this.#drawPixels(context, view);
    this.#drawHighlight(context, view);
    this.#drawLabels(context, view, emphasised);
    if (this.#cursor && Math.max(this.#cursor.row, this.#cursor.column) >= view.order.length) this.#moveTo(null);
    this.#present();
    // A new window must not bring back a tooltip that was dismissed.
    if (hasTooltip(this.canvas)) this.#describeCursor();
  }

  /**
   * @param {CanvasRenderingContext2D} context
   * @param {MapView} view
   */
  #drawCells(context, { frame, values, palette, order }) {
    const { left, top, cell } = this.#box;
    const gap = cell >= 24 ? 2 : 1;
    const format = palette.name === "change" ? formatChange : formatCorrelation;
    const [diagonal, hatch, muted] = [themeColour("--diagonal"), hatching(context), themeColour("--muted")];
    context.textAlign = "center";
    context.font = mapFont(Math.min(14, (14 * (cell - gap - 4)) / textWidth("−0.00", mapFont(14, false))), false);
    order.forEach((i, row) => order.forEach((j, column) => {
      const [x, y] = [left + column * cell, top + row * cell];
      const value = i === j ? null : elementAt(values, frame.variables.length, i, j);
      if (i === j) context.fillStyle = diagonal;
      else context.fillStyle = value === null ? hatch : `rgb(${palette.rgb(value).join(" ")})`;
      context.beginPath();
      context.roundRect(x + gap / 2, y + gap / 2, cell - gap, cell - gap, cell >= 24 ? 3 : 0);
      context.fill();
      if (cell < 34 || i === j) return;
      context.fillStyle = value === null ? muted : palette.ink(value);
      context.fillText(format(value, 2), x + cell / 2, y + cell / 2 + 1);
    }));
  }

  /**
   * Draws a large matrix as a stretched image, over hatching that shows through
   * where it is null.
   * @param {CanvasRenderingContext2D} context
   * @param {MapView} view
   */
  #drawPixels(context, { frame, values, palette, order }) {
    const { left, top, cell } = this.#box;
    const n = order.length;
    const data = new Uint8ClampedArray(4 * n * n);
    for (let row = 0, at = 0; row < n; row++) {
      for (let column = 0; column < n; column++, at += 4) {
        const value = row === column ? 0 : elementAt(values, frame.variables.length, order[row], order[column]);
        if (value === null) continue;
        const rgb = palette.rgb(value);
        for (let channel = 0; channel < 3; channel++) data[at + channel] = rgb[channel];
        data[at + 3] = 255;
      }
    }
    const pixels = Object.assign(document.createElement("canvas"), { width: n, height: n });
    pixels.getContext("2d")?.putImageData(new ImageData(data, n), 0, 0);
    context.fillStyle = hatching(context);
    context.fillRect(left, top, n * cell, n * cell);
    context.imageSmoothingEnabled = cell * devicePixelRatio < 1;
    context.drawImage(pixels, left, top, n * cell, n * cell);
  }

  /**
   * Marks both ends of the highlighted variables' rows and columns. It outlines them too, if there are
   * gaps between the cells, so that no cell is hidden.
   * @param {CanvasRenderingContext2D} context
   * @param {MapView} view
   */
  #drawHighlight(context, { frame, order, highlighted }) {
    const { left, top, cell } = this.#box;
    const [side, thickness] = [order.length * cell, Math.max(cell, 2)];
    context.fillStyle = themeColour("--alarm");
    context.strokeStyle = themeColour("--text");
    context.lineWidth = cell >= 24 ? 1.5 : 1;
    order.forEach((v, k) => {
      if (!highlighted.includes(frame.variables[v])) return;
      const start = (k + 0.5) * cell - thickness / 2;
      for (const end of [-4, side + 1]) {
        context.fillRect(left + end, top + start, 3, thickness);
        context.fillRect(left + start, top + end, thickness, 3);
      }
      if (cell < smallestDrawnCell) return;
      context.strokeRect(left, top + start, side, cell);
      context.strokeRect(left + start, top, cell, side);
    });
  }

  /**
   * @param {CanvasRenderingContext2D} context
   * @param {MapView} view
   * @param {number[]} emphasised the rows of the incident and the chosen pair
   */
  #drawLabels(context, { frame, order, highlighted }, emphasised) {
    const { left, top, cell, labelRoom, labelGap, fontSize, upright, labelled } = this.#box;
    const [alarm, text, muted] = ["--alarm", "--text", "--muted"].map(themeColour);
    // Labels are fitted in bold, so that choosing a pair does not reword them. They tell a variable
    // from those that the filter hides too.
    const labels = shortLabels(frame.variables, labelRoom, mapFont(fontSize, true));
    for (const { index, at } of labelled) {
      const name = frame.variables[order[index]];
      const [label, middle] = [labels.get(name) ?? name, (index + 0.5) * cell];
      context.save();
      context.font = mapFont(fontSize, emphasised.includes(index));
      context.fillStyle = context.strokeStyle = highlighted.includes(name) ? alarm : emphasised.includes(index) ? text : muted;
      if (labelled.length < order.length) {
        context.lineWidth = 1;
        context.stroke(new Path2D(`M${left - labelGap + 2} ${top + at}L${left - 4} ${top + middle}h3M${left + at} ${top - labelGap + 2}L${left + middle} ${top - 4}v3`));
      }
      context.textAlign = "right";
      context.fillText(label, left - labelGap, top + at);
      context.textAlign = "left";
      context.translate(left + at, top - labelGap);
      context.rotate(-Math.PI / (upright ? 2 : 4));
      context.fillText(label, 0, 0);
      context.restore();
    }
  }

  /** Shows the picture, the chosen pair and the cursor. */
  #present() {
    const context = /** @type {CanvasRenderingContext2D} */ (this.canvas.getContext("2d"));
    const { left, top, cell } = this.#box;
    context.resetTransform();
    context.clearRect(0, 0, this.canvas.width, this.canvas.height);
    context.drawImage(this.#picture, 0, 0);
    context.scale(devicePixelRatio, devicePixelRatio);
    const size = Math.max(cell - 1, 8);
    for (const [at, colour] of /** @type {const} */ ([[this.#chosenCell(), "--text"], [this.#cursor, "--accent"]])) {
      if (!at) continue;
      context.lineWidth = 2;
      context.strokeStyle = themeColour(colour);
      context.beginPath();
      context.roundRect(left + (at.column + 0.5) * cell - size / 2, top + (at.row + 0.5) * cell - size / 2, size, size, 3);
      context.stroke();
    }
  }

  #chosenCell() {
    if (!this.view?.pair) return null;
    const { frame, order, pair } = this.view;
    const [row, column] = pair.map((name) => order.indexOf(frame.variables.indexOf(name)));
    return row < 0 || column < 0 ? null : { row, column };
  }

  #describeCursor() {
    if (!this.view || !this.#cursor) return;
    const { frame, order } = this.view;
    const { row, column, label } = this.#cursor;
    const { left, top, cell } = this.#box;
    const corner = this.canvas.getBoundingClientRect();
    const [title, rows] = describeCell(frame, order[row], order[column]);
    const { x, y } = label ?? { x: left + (column + 0.8) * cell, y: top + (row + 0.8) * cell };
    showTooltip(this.canvas, corner.left + x, corner.top + y, title, rows);
  }

  /** @param {?Cursor} cursor */
  #moveTo(cursor) {
    if (hasTooltip(this.canvas)) hideTooltip();
    this.#cursor = cursor;
    if (this.view) this.#present();
    this.#describeCursor();
  }

  /**
   * Moves the cursor to the cell under the pointer. A label stands for its variable's cell on the diagonal.
   * @param {MouseEvent} event
   */
  #point({ offsetX, offsetY }) {
    const { left, top, cell, upright, labelled } = this.#box;
    const [x, y] = [offsetX - left, offsetY - top];
    if (x >= 0 && y >= 0) {
      const [row, column] = [Math.floor(y / cell), Math.floor(x / cell)];
      this.#moveTo(Math.max(row, column) < (this.view?.order.length ?? 0) ? { row, column } : null);
      return;
    }
    const along = x < 0 ? y : upright ? x : x + y;
    const [nearest] = labelled.toSorted((a, b) => Math.abs(a.at - along) - Math.abs(b.at - along));
    const onLabel = nearest && Math.abs(nearest.at - along) <= Math.max(cell / 2, 8);
    this.#moveTo(onLabel ? { row: nearest.index, column: nearest.index, label: { x: offsetX, y: offsetY } } : null);
  }

  /** @param {KeyboardEvent} event */
  #press(event) {
    const last = (this.view?.order.length ?? 0) - 1;
    const move = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] }[event.key];
    if (move && last >= 0) {
      const { row, column } = this.#cursor ?? this.#chosenCell() ?? { row: 0, column: 0 };
      /** @type {(k: number, by: number) => number} */
      const step = (k, by) => Math.max(0, Math.min(last, k + by * (event.shiftKey ? 10 : 1)));
      const next = { row: step(row, move[0]), column: step(column, move[1]) };
      // A map may be taller than the screen.
      const y = this.canvas.getBoundingClientRect().top + this.#box.top + next.row * this.#box.cell;
      scrollBy(0, Math.min(0, y) + Math.max(0, Math.ceil(y + this.#box.cell - innerHeight)));
      this.#moveTo(next);
    } else if (event.key === "Enter" || event.key === " ") {
      this.#chooseCursor();
    } else {
      return;
    }
    event.preventDefault();
  }

  #chooseCursor() {
    if (!this.view || !this.#cursor || this.#cursor.row === this.#cursor.column) return;
    const { frame, order } = this.view;
    this.choose([frame.variables[order[this.#cursor.row]], frame.variables[order[this.#cursor.column]]]);
  }
}

/**
 * @param {Frame} frame
 * @param {number} i
 * @param {number} j
 * @returns {[string, [string, string][]]}
 */
function describeCell(frame, i, j) {
  const { variables, correlation, baseline } = frame;
  const names = [variables[i], variables[j]];
  /** @type {[string, string][]} */
  const rows = [];
  if (i !== j) {
    const [now, before] = [correlation, baseline].map((triangle) => elementAt(triangle, variables.length, i, j));
    rows.push(["correlation", formatCorrelation(now)]);
    if (before !== null) rows.push(["baseline", formatCorrelation(before)]);
    if (before !== null && now !== null) rows.push(["change", formatChange(now - before)]);
  }
  for (const [a, b] of i === j ? [[i]] : [[i], [j], [i, j]]) {
    for (const reason of reasonsFor(frame, a, b)) rows.push([b === undefined ? variables[a] : "this pair", reasonName(reason)]);
  }
  return [i === j ? names[0] : names.join(" × "), rows];
}

/** @param {CanvasRenderingContext2D} context */
function hatching(context) {
  const tile = Object.assign(document.createElement("canvas"), { width: 6, height: 6 });
  const pen = /** @type {CanvasRenderingContext2D} */ (tile.getContext("2d"));
  pen.strokeStyle = themeColour("--hatch");
  pen.stroke(new Path2D("M-1 7L7-1M-1 1L1-1M5 7L7 5"));
  return /** @type {CanvasPattern} */ (context.createPattern(tile, "repeat"));
}
