// Where a heat map's cells and labels go. Lengths are in pixels.

import { textWidth } from "./labels.js";

/**
 * @typedef {object} MapLayout
 * @property {number} width
 * @property {number} height
 * @property {number} left of the cells
 * @property {number} top
 * @property {number} cell
 * @property {number} labelRoom
 * @property {number} labelGap between a label and the cells
 * @property {number} fontSize
 * @property {boolean} upright whether the columns' labels are vertical, and not slanted
 * @property {{index: number, at: number}[]} labelled the rows with a label, and how far from the cells' edge its middle is
 */

const labelPitch = 12; // the least distance between labels
const longestLabel = 200;
// A map takes more than its height for cells of these sizes, under upright labels and slanted ones.
const [readableCell, slantedCell] = [14, 36];
const largestCell = 88;
const mapMargin = 5;

/**
 * @param {number} size
 * @param {boolean} bold
 */
export const mapFont = (size, bold) => `${bold ? 600 : 400} ${size}px ${getComputedStyle(document.body).fontFamily}`;

/**
 * @param {string[]} names of the rows
 * @param {number[]} required the rows that must have a label
 * @param {number} width the most that the map may take
 * @param {number} height what it should take, unless its labels need more
 * @returns {MapLayout}
 */
export function layOutMap(names, required, width, height) {
  const n = Math.max(names.length, 1);
  const fontSize = width / n < 18 ? 10 : width / n < 30 || width < 600 ? 11 : 12;
  const font = mapFont(fontSize, true);
  const widths = names.map((name) => textWidth(name, font));
  // Labels give way to the cells where that lets every row have one, or at least the required rows.
  const spare = (/** @type {number} */ rows) => width - rows * labelPitch - 3 * mapMargin - labelPitch;
  const labelRoom = Math.ceil(Math.min(Math.max(0, ...widths), longestLabel, 0.38 * width, spare(n) >= 120 ? spare(n) : Math.max(60, spare(required.length))));
  const labelGap = spare(n) >= labelRoom ? 7 : 14; // with room for a line from a label to its row
  const left = labelRoom + labelGap + 2;
  // Column labels are slanted where there is room. The last ones then overhang on the right.
  const upright = (width - 1.7 * left) / n < slantedCell;
  const top = upright ? left : Math.ceil(left * Math.SQRT1_2) + 10;
  const overhangs = upright ? [] : widths.map((w, k) => (Math.min(w, labelRoom) + fontSize) * Math.SQRT1_2 - (n - k - 0.5) * slantedCell);
  const right = Math.ceil(Math.max(mapMargin, ...overhangs));
  let cell = Math.max(0.05, Math.min(largestCell, (width - left - right) / n, Math.max(upright ? readableCell : slantedCell, (height - top) / n)));
  if (cell >= 8) cell = Math.floor(cell);
  return {
    width: Math.floor(left + cell * n + right), height: Math.ceil(top + cell * n + mapMargin),
    left, top, cell, labelRoom, labelGap, fontSize, upright, labelled: placeLabels(names.length, required, cell),
  };
}

/**
 * Labels every row if there is room. Otherwise it moves the required rows' labels apart, and labels
 * evenly spaced rows between them.
 * @param {number} n rows
 * @param {number[]} required
 * @param {number} cell
 */
function placeLabels(n, required, cell) {
  const middleOf = (/** @type {number} */ index) => ({ index, at: (index + 0.5) * cell });
  const all = Array.from({ length: n }, (_, index) => middleOf(index));
  if (cell >= labelPitch) return all;
  const pitch = Math.min(labelPitch, (n * cell) / required.length);
  const placed = required.toSorted((a, b) => a - b).map(middleOf);
  placed.reduce((least, label) => (label.at = Math.max(label.at, least)) + pitch, pitch / 2);
  placed.reduceRight((most, label) => (label.at = Math.min(label.at, most)) - pitch, n * cell - pitch / 2);
  // A label must not sit on the line that leads from a moved one to its row.
  const isFree = (/** @type {number} */ at) => placed.every((label) =>
    at <= Math.min(label.at, middleOf(label.index).at) - labelPitch || at >= Math.max(label.at, middleOf(label.index).at) + labelPitch);
  const every = Math.ceil((labelPitch + 2) / cell);
  return [...placed, ...all.filter(({ index, at }) => index % every === 0 && at < n * cell - 2 && isFree(at))];
}
