// Downloads, in the form that analyze --format writes.

/** @import { Model } from "./model.js" */
import { elementAt } from "./matrix.js";

/** @param {Model} model */
export function downloadMatrix({ stream, frame }) {
  if (!frame) return;
  const { variables, correlation, end } = frame;
  const rows = variables.map((name, i) => [name, ...variables.map((_, j) => (i === j ? 1 : elementAt(correlation, variables.length, i, j)))]);
  download([stream?.key || "correlation", new Date(end).toISOString().slice(0, 19)], [["variable", ...variables], ...rows]);
}

/** @param {Model} model */
export function downloadPair({ stream, pair, history }) {
  if (!pair) return;
  const key = stream?.key ?? "";
  const rows = history.points.map((p) => [key, new Date(p.time).toISOString(), ...pair, p.correlation, p.lower, p.upper]);
  download([key, ...pair], [["key", "window_end", "a", "b", "correlation", "lower", "upper"], ...rows]);
}

/**
 * @param {string[]} words of the file's name
 * @param {(string | number | null)[][]} rows
 */
function download(words, rows) {
  const text = rows.map((row) => `${row.map(csvCell).join(",")}\n`).join("");
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv;charset=utf-8" }));
  const name = words.filter(Boolean).join("_").replace(/[^\p{L}\p{N}_-]+/gu, "-").slice(0, 100);
  Object.assign(document.createElement("a"), { href, download: `${name}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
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
