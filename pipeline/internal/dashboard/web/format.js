// Numbers, times and names as the page writes them. Times are in UTC, as in the
// messages.

/** @import { Frame } from "./types.js" */

/**
 * @param {?number | undefined} r
 * @param {number} [digits]
 */
export function formatCorrelation(r, digits = 3) {
  if (r === null || r === undefined) return "null";
  const text = Math.abs(r).toFixed(digits);
  return r < 0 && Number(text) > 0 ? `−${text}` : text;
}

/**
 * @param {?number} change
 * @param {number} [digits]
 */
export function formatChange(change, digits = 3) {
  const text = formatCorrelation(change, digits);
  return Number(text) > 0 ? `+${text}` : text;
}

const compactNumber = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

/** @param {number} x */
export const formatScore = (x) => (x >= 1e15 ? x.toExponential(0) : compactNumber.format(x));

/** @param {number} n */
export const formatCount = (n) => (n < 1e6 ? Math.round(n).toLocaleString("en") : compactNumber.format(n));

/**
 * @param {number} n
 * @param {string} noun
 */
export const countOf = (n, noun) => `${formatCount(n)} ${noun}${n === 1 ? "" : "s"}`;

/** @param {string} key */
export const streamName = (key) => key || "(no key)";

/** @param {string} reason */
export const reasonName = (reason) => reason.replaceAll("_", " ");

/** @param {string} method */
export function methodName(method) {
  return method.charAt(0).toUpperCase() + method.slice(1).replace("patial-sign", "patial sign");
}

/**
 * Reports whether a window's times are only the positions of a file's rows,
 * which the engine counts from 1970 as if in seconds.
 * @param {?Frame} frame
 */
export function isUntimed(frame) {
  const year2000 = 946684800000;
  return frame !== null && frame.start >= 0 && frame.start < year2000 && frame.end - frame.start === (frame.records - 1) * 1000;
}

/**
 * @param {number} time
 * @param {boolean} untimed
 */
export function formatTime(time, untimed) {
  if (untimed) return `row ${Math.round(time / 1000).toLocaleString("en")}`;
  return new Date(time).toISOString().slice(0, 19).replace("T00:00:00", "").replace("T", " ");
}

/** @param {Frame} frame */
export function formatSpan(frame) {
  const untimed = isUntimed(frame);
  const start = formatTime(frame.start, untimed);
  const end = formatTime(frame.end, untimed);
  if (untimed) return `${start} to ${end}`;
  const sameDay = end.length > 10 && start.slice(0, 10) === end.slice(0, 10);
  return `${start} to ${sameDay ? end.slice(11) : end} UTC`;
}
