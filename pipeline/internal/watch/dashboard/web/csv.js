// Downloads of what the page shows, as CSV.

/** @import { Model } from "./model.js" */
/** @import { Frame, Triangle } from "./types.js" */
import { isUntimed } from "./format.js";
import { shortLabels } from "./labels.js";
import { elementAt } from "./matrix.js";
import { volatilitiesOf } from "./notes.js";

const longestNamePart = 40; // bytes. Four parts and the rest must fit a file system's 255

/**
 * Downloads the matrix that a map shows.
 * @param {Model} model
 * @param {{frame: Frame, values: Triangle, order: number[]}} view
 * @param {boolean} change whether the values are changes from the baseline
 */
export function downloadMatrix(model, { frame, values, order }, change) {
  const { variables } = frame;
  const rows = order.map((i) => [variables[i], ...order.map((j) => {
    const value = i === j ? Number(!change) : elementAt(values, variables.length, i, j);
    return value && Number(value.toFixed(4)); // a difference has rounding errors
  })]);
  download(model, [
    frame.method, change ? "change-from-baseline" : "correlation", order.length < variables.length ? `${order.length}-of-${variables.length}` : "",
    order.some((v, k) => v < order[k - 1]) ? "clustered" : "", momentName(frame.end, frame),
  ], [["variable", ...order.map((i) => variables[i])], ...rows]);
}

/** @param {Model} model */
export function downloadVolatilities(model) {
  const { frame } = model;
  if (!frame) return;
  const rows = volatilitiesOf(frame).map(({ name, value, assumed }) => [name, value, assumed]);
  download(model, ["volatilities", momentName(frame.end, frame)], [["variable", "volatility", "assumed"], ...rows]);
}

/** @param {Model} model */
export function downloadPair(model) {
  const { stream, frame, pair, history: { points } } = model;
  if (!pair || !frame) return;
  const untimed = isUntimed(frame);
  const rows = points.map((p) => [stream?.key ?? "", untimed ? p.time / 1000 : new Date(p.time).toISOString(), ...pair, p.correlation, p.lower, p.upper]);
  const labels = shortLabels(frame.variables, longestNamePart);
  const part = points.length < model.windowCount ? `${points.length}-of-${model.windowCount}-windows` : "";
  download(model, [...pair.map((name) => labels.get(name) ?? name), part, "history-to", momentName(points[points.length - 1].time, frame)],
    [["key", untimed ? "window_end_row" : "window_end", "a", "b", "correlation", "lower", "upper"], ...rows]);
}

/** @type {(time: number, frame: Frame) => string} */
const momentName = (time, frame) => (isUntimed(frame) ? `row-${time / 1000}` : new Date(time).toISOString().replace(/(T00:00:00)?\.000Z|Z/, ""));

/**
 * Names the file after its stream and what it holds. The parts of the name lose their punctuation
 * and may be cut, so it ends in a checksum of the stream and the contents.
 * @param {Model} model
 * @param {string[]} words
 * @param {(string | number | null)[][]} rows
 */
function download({ stream, source, streamId }, words, rows) {
  const text = rows.map((row) => `${row.map(csvCell).join(",")}\n`).join("");
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv;charset=utf-8" }));
  const parts = [stream?.topic || source.title, stream?.key ?? "", ...words];
  const name = [...parts.map(namePart), checksum([streamId, ...parts, text].join("\n"))].filter(Boolean).join("_");
  Object.assign(document.createElement("a"), { href, download: `${name}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

/** @param {string} text */
function namePart(text) {
  const plain = text.replace(/[^\p{L}\p{N}_]+/gu, "-").replace(/^-|-$/g, "");
  const bytes = new TextEncoder().encode(plain);
  if (bytes.length <= longestNamePart) return plain;
  // A letter that is cut in two decodes as U+FFFD.
  const ends = [bytes.slice(0, longestNamePart / 2 - 1), bytes.slice(1 - longestNamePart / 2)];
  return ends.map((end) => new TextDecoder().decode(end).replaceAll("\ufffd", "")).join("--");
}

/**
 * Returns the 32-bit FNV-1a hash, in hexadecimal.
 * @param {string} text
 */
function checksum(text) {
  let hash = 0x811c9dc5;
  for (let k = 0; k < text.length; k++) hash = Math.imul(hash ^ text.charCodeAt(k), 0x01000193);
  return (hash >>> 0).toString(16).padStart(8, "0");
}

/**
 * Keeps a name as text: a spreadsheet would run one that starts like a formula, and a
 * terminal would obey its control characters.
 * @param {string | number | null} value
 */
function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  const text = value.replace(/[\p{Cc}\p{Bidi_Control}]/gu, "\ufffd").replace(/^(?![+-]?\d+(\.\d+)?$)\s*[=+\-@]/, "'$&");
  return /[",;]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}
