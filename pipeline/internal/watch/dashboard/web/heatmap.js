// A correlation matrix on a canvas, for the pointer and the keyboard.

/** @import { Frame, Pair, Triangle } from "./types.js" */
/** @import { Palette } from "./palette.js" */
import { themeColour } from "./dom.js";
import { formatChange, formatCorrelation, reasonName } from "./format.js";
import { elementAt } from "./matrix.js";
import { hideTooltip, showTooltip } from "./tooltip.js";

/**
 * @typedef {object} MapView
 * @property {Frame} frame
 * @property {Triangle} values what to colour
 * @property {Palette} palette
 * @property {number[]} order the variables to draw
 * @property {?Pair} pair the chosen pair
 * @property {string[]} highlighted variables
 * @property {number} height the most that the map should take, in pixels
 */

const labelPitch = 11; // the least distance between labels, in pixels
const labelGap = 7;
const largestCell = 88;

export class HeatMap {
  /** @type {?MapView} */
  #view = null;
  #box = { left: 0, top: 0, cell: 1, fontSize: 1, upright: false, width: 1, height: 1 };
  /** @type {?{row: number, column: number}} */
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
    this.#view = view;
    const context = /** @type {CanvasRenderingContext2D} */ (this.#picture.getContext("2d"));
    this.#measure(context, view);
    const { width, height } = this.#box;
    for (const canvas of [this.canvas, this.#picture]) {
      canvas.width = Math.round(width * devicePixelRatio);
      canvas.height = Math.round(height * devicePixelRatio);
    }
    this.canvas.style.width = `${width}px`;
    context.scale(devicePixelRatio, devicePixelRatio);
    context.textBaseline = "middle";
    if (this.#box.cell >= 8) this.#drawCells(context, view);
    else this.#drawPixels(context, view);
    this.#drawHighlight(context, view);
    this.#drawLabels(context, view);
    if (this.#cursor && Math.max(this.#cursor.row, this.#cursor.column) >= view.order.length) this.#moveTo(null);
    this.#present();
  }

  /**
   * @param {CanvasRenderingContext2D} context
   * @param {MapView} view
   */
  #measure(context, { frame, order, height }) {
    const room = this.canvas.parentElement?.clientWidth ?? 0;
    const crowded = Math.min(room, height) / order.length < 24;
    const fontSize = crowded ? 10 : 12;
    context.font = mapFont(fontSize, true);
    const longest = Math.max(0, ...order.map((v) => context.measureText(frame.variables[v]).width));
    const label = Math.ceil(Math.min(longest, room * 0.24, crowded ? 100 : 170)) + labelGap + 2;
    const n = Math.max(order.length, 1);
    // Column labels are slanted where there is room. The last one then overhangs on the right.
    const upright = crowded || (room - 1.7 * label) / n < 28;
    const top = upright ? label : Math.ceil(label * Math.SQRT1_2) + 10;
    const overhang = upright ? 4 : Math.max(4, top - 24);
    let cell = Math.max(0.05, Math.min(largestCell, (room - label - overhang) / n, (height - top) / n));
    if (cell >= 3) cell = Math.floor(cell);
    this.#box = { left: label, top, cell, fontSize, upright, width: Math.ceil(label + cell * n + overhang), height: Math.ceil(top + cell * n + 3) };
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
    context.font = mapFont(Math.min(14, cell * 0.3), false);
    order.forEach((i, row) => order.forEach((j, column) => {
      const [x, y] = [left + column * cell, top + row * cell];
      const value = i === j ? null : elementAt(values, frame.variables.length, i, j);
      if (i === j) context.fillStyle = diagonal;
      else context.fillStyle = value === null ? hatch : `rgb(${palette.rgb(value).join(" ")})`;
      context.beginPath();
      context.roundRect(x + gap / 2, y + gap / 2, cell - gap, cell - gap, cell >= 24 ? 3 : 0);
      context.fill();
      if (cell < 32 || i === j) return;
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
    const image = new ImageData(n, n);
    for (let row = 0, at = 0; row < n; row++) {
      for (let column = 0; column < n; column++, at += 4) {
        const value = row === column ? 0 : elementAt(values, frame.variables.length, order[row], order[column]);
        if (value === null) continue;
        image.data.set(palette.rgb(value), at);
        image.data[at + 3] = 255;
      }
    }
    const pixels = Object.assign(document.createElement("canvas"), { width: n, height: n });
    pixels.getContext("2d")?.putImageData(image, 0, 0);
    context.fillStyle = hatching(context);
    context.fillRect(left, top, n * cell, n * cell);
    context.imageSmoothingEnabled = cell * devicePixelRatio < 1;
    context.drawImage(pixels, left, top, n * cell, n * cell);
  }

  /**
   * Fades every cell outside the highlighted variables' rows and columns.
   * @param {CanvasRenderingContext2D} context
   * @param {MapView} view
   */
  #drawHighlight(context, { frame, order, highlighted }) {
    const { left, top, cell } = this.#box;
    const marked = order.flatMap((v, k) => (highlighted.includes(frame.variables[v]) ? [k] : []));
    if (marked.length === 0) return;
    const runs = [-1, ...marked].map((k, i) => [(k + 1) * cell, ((marked[i] ?? order.length) - k - 1) * cell]);
    context.fillStyle = themeColour("--fade");
    for (const [y, height] of runs) {
      for (const [x, width] of runs) context.fillRect(left + x, top + y, width, height);
    }
    // A variable that has decoupled is as pale as the faded cells, so it is outlined too.
    context.strokeStyle = themeColour("--alarm");
    context.lineWidth = cell >= 8 ? 1.5 : 0.5;
    for (const k of marked) {
      context.strokeRect(left, top + k * cell, order.length * cell, cell);
      context.strokeRect(left + k * cell, top, cell, order.length * cell);
    }
  }

  /**
   * Where not all names fit, those of the alert and the chosen pair come first.
   * @param {CanvasRenderingContext2D} context
   * @param {MapView} view
   */
  #drawLabels(context, { frame, order, highlighted, pair }) {
    const { left, top, cell, fontSize, upright } = this.#box;
    const names = order.map((v) => frame.variables[v]);
    const emphasised = [...highlighted, ...(pair ?? [])].map((name) => names.indexOf(name)).filter((k) => k >= 0);
    const [alarm, text, muted] = ["--alarm", "--text", "--muted"].map(themeColour);
    const every = cell >= labelPitch ? 1 : Math.ceil((labelPitch + 3) / cell);
    /** @type {number[]} */
    const placed = [];
    for (const k of [...emphasised, ...[...names.keys()].filter((k) => k % every === 0)]) {
      if (placed.some((other) => Math.abs(other - k) < every)) continue;
      placed.push(k);
      context.save();
      context.font = mapFont(fontSize, emphasised.includes(k));
      context.fillStyle = highlighted.includes(names[k]) ? alarm : emphasised.includes(k) ? text : muted;
      const [label, middle] = [shorten(context, names[k], left - labelGap), (k + 0.5) * cell];
      context.textAlign = "right";
      context.fillText(label, left - labelGap, top + middle);
      context.textAlign = "left";
      context.translate(left + middle, top - labelGap);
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
    this.#describeCursor();
  }

  #chosenCell() {
    if (!this.#view?.pair) return null;
    const { frame, order, pair } = this.#view;
    const [row, column] = pair.map((name) => order.indexOf(frame.variables.indexOf(name)));
    return row < 0 || column < 0 ? null : { row, column };
  }

  #describeCursor() {
    if (!this.#view || !this.#cursor) return;
    const { frame, order } = this.#view;
    const { row, column } = this.#cursor;
    const { left, top, cell } = this.#box;
    const corner = this.canvas.getBoundingClientRect();
    const [title, rows] = describeCell(frame, order[row], order[column]);
    showTooltip(corner.left + left + (column + 0.8) * cell, corner.top + top + (row + 0.8) * cell, title, rows);
  }

  /** @param {?{row: number, column: number}} cursor */
  #moveTo(cursor) {
    if (!cursor && this.#cursor) hideTooltip();
    this.#cursor = cursor;
    if (this.#view) this.#present();
  }

  /** @param {MouseEvent} event */
  #point(event) {
    const { left, top, cell } = this.#box;
    const [row, column] = [Math.floor((event.offsetY - top) / cell), Math.floor((event.offsetX - left) / cell)];
    const inside = Math.min(row, column) >= 0 && Math.max(row, column) < (this.#view?.order.length ?? 0);
    this.#moveTo(inside ? { row, column } : null);
  }

  /** @param {KeyboardEvent} event */
  #press(event) {
    const last = (this.#view?.order.length ?? 0) - 1;
    const move = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] }[event.key];
    if (move && last >= 0) {
      const { row, column } = this.#cursor ?? this.#chosenCell() ?? { row: 0, column: 0 };
      /** @type {(k: number, by: number) => number} */
      const step = (k, by) => Math.max(0, Math.min(last, k + by * (event.shiftKey ? 10 : 1)));
      this.#moveTo({ row: step(row, move[0]), column: step(column, move[1]) });
    } else if (event.key === "Enter" || event.key === " ") {
      this.#chooseCursor();
    } else {
      return;
    }
    event.preventDefault();
  }

  #chooseCursor() {
    if (!this.#view || !this.#cursor || this.#cursor.row === this.#cursor.column) return;
    const { frame, order } = this.#view;
    this.choose([frame.variables[order[this.#cursor.row]], frame.variables[order[this.#cursor.column]]]);
  }
}

/**
 * @param {Frame} frame
 * @param {number} i
 * @param {number} j
 * @returns {[string, [string, string][]]}
 */
function describeCell({ variables, correlation, baseline, notes }, i, j) {
  const names = [variables[i], variables[j]];
  /** @type {[string, string][]} */
  const rows = [];
  if (i !== j) {
    const [now, before] = [correlation, baseline].map((triangle) => elementAt(triangle, variables.length, i, j));
    rows.push(["correlation", formatCorrelation(now)]);
    if (before !== null) rows.push(["baseline", formatCorrelation(before)]);
    if (before !== null && now !== null) rows.push(["change", formatChange(now - before)]);
  }
  for (const note of notes ?? []) {
    if (note.variables?.every((name) => names.includes(name))) rows.push([note.variables.join(", "), reasonName(note.reason)]);
  }
  return [i === j ? names[0] : names.join(" × "), rows];
}

/**
 * @param {number} size
 * @param {boolean} bold
 */
function mapFont(size, bold) {
  return `${bold ? 600 : 400} ${size}px ${getComputedStyle(document.body).fontFamily}`;
}

/**
 * Cuts out the middle of a name that is too wide: names often differ only at
 * their ends.
 * @param {CanvasRenderingContext2D} context
 * @param {string} name
 * @param {number} width
 */
function shorten(context, name, width) {
  let text = name;
  const letters = [...name];
  for (let keep = Math.min(letters.length - 1, 60); keep > 1 && context.measureText(text).width > width; keep--) {
    text = `${letters.slice(0, Math.ceil(keep / 2)).join("")}…${letters.slice(-Math.floor(keep / 2)).join("")}`;
  }
  return text;
}

/** @param {CanvasRenderingContext2D} context */
function hatching(context) {
  const tile = Object.assign(document.createElement("canvas"), { width: 6, height: 6 });
  const pen = /** @type {CanvasRenderingContext2D} */ (tile.getContext("2d"));
  pen.strokeStyle = themeColour("--hatch");
  pen.stroke(new Path2D("M-1 7L7-1M-1 1L1-1M5 7L7 5"));
  return /** @type {CanvasPattern} */ (context.createPattern(tile, "repeat"));
}
