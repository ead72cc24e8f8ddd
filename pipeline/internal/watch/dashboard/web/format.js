// Numbers, times and names as the page writes them. Times are in UTC, as in the
// messages.

/** @import { Episode, Frame, Health, Span } from "./types.js" */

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
export const formatScore = (x) => (x >= 1e15 ? x.toExponential(0) : x >= 1000 ? formatCount(x) : compactNumber.format(x));

/** @param {number} n */
export const formatCount = (n) => (n < 1e6 ? Math.round(n).toLocaleString("en") : compactNumber.format(n));

/**
 * @param {number} n
 * @param {string} noun
 */
export const countOf = (n, noun) => `${formatCount(n)} ${noun}${n === 1 ? "" : "s"}`;

/**
 * Writes a reading with the given number of significant digits, or more if its whole part has more.
 * @param {?number | undefined} x
 * @param {number} [digits]
 */
export function formatValue(x, digits = 4) {
  if (x === null || x === undefined) return "none";
  const size = Math.abs(x);
  const plain = size === 0 || (size >= 1e-4 && size < 1e9);
  const maximumSignificantDigits = Math.min(15, Math.max(digits, Math.ceil(Math.log10(size)) || 1));
  return (plain ? x.toLocaleString("en", { maximumSignificantDigits }) : x.toExponential(digits - 1).replace(/\.?0*e/, "e")).replace(/^-/, "−");
}

/**
 * Returns the fewest significant digits, from three up, that show how two numbers differ.
 * @param {number} a
 * @param {number} b
 */
export function digitsToDistinguish(a, b) {
  const digits = 2 + Math.floor(Math.log10(Math.max(Math.abs(a), Math.abs(b)))) - Math.floor(Math.log10(Math.abs(a - b)));
  return Number.isFinite(digits) ? Math.max(3, Math.min(12, digits)) : 4;
}

/** @param {number} milliseconds */
export function formatDuration(milliseconds) {
  /** @type {[number, string][]} */
  const units = [[864e5, "d"], [36e5, "h"], [6e4, "min"], [1e3, "s"]];
  const first = units.findIndex(([size]) => milliseconds >= size);
  if (first < 0) return `${Math.round(milliseconds)} ms`;
  const counts = units.slice(first, first + 2).map(([size, name], i) =>
    `${formatCount(Math.floor((i ? milliseconds % units[first][0] : milliseconds) / size))} ${name}`);
  return counts.filter((text) => !text.startsWith("0")).join(" ");
}

/** @param {number} milliseconds */
export const formatAge = (milliseconds) => (milliseconds < 1000 ? "just now" : `${formatDuration(milliseconds)} ago`);

/**
 * Writes a span of event time.
 * @param {number} milliseconds
 * @param {boolean} untimed
 */
export const formatLength = (milliseconds, untimed) => (untimed ? countOf(Math.round(milliseconds / 1000), "row") : formatDuration(Math.max(0, milliseconds)));

/** @param {Episode} e */
export const isStuck = (e) => (e.peak ?? e).variables[0]?.condition === "stuck";

/**
 * Says how long an open sensor episode's pause has lasted by now, or returns "" for any other episode.
 * @param {Episode} e
 */
export function describePause(e) {
  if (!e.pause) return "";
  const readings = `about ${countOf(e.pause.readings, "reading")}${isStuck(e) ? "" : " missed"}`;
  return isUntimedEpisode(e) ? readings : `${formatDuration(e.pause.for)}, ${readings}`;
}

/**
 * Says what an episode is about, and how it stands now.
 * @param {Episode} e
 */
export const describeEpisode = (e) => e.headline + (e.pause ? `: ${describePause(e)} so far` : "") + (e.mended ? "; it has been mended since" : "");

/** @param {{key: string, topic: string}} stream */
export const streamName = ({ key, topic }) => key || topic || "(no key)";

/** @type {Record<Health, string>} worst first */
export const healthNames = {
  critical: "Critical", warning: "Warning", silent: "Silent", accepted: "Accepted", maintenance: "Maintenance", warming: "Warming up", healthy: "Healthy",
};

/** @param {Episode} e */
export function kindName({ kind, whole_stream }) {
  return whole_stream ? "Silence" : { outlier: "Outlier", correlation_change: "Correlation change", sensor: "Sensor fault", drift: "Drift" }[kind] ?? kind;
}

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

/**
 * Like isUntimed, for an episode. A transform uses up the first record, so rows may be numbered one lower.
 * @param {Episode} e
 */
export const isUntimedEpisode = (e) => [e.record, e.record + 1].includes(Date.parse(e.time) / 1000);

/**
 * Like formatTime, but without the date if it is that of an earlier time.
 * @param {number} time
 * @param {number} earlier
 * @param {boolean} untimed
 */
export function formatLater(time, earlier, untimed) {
  const text = formatTime(time, untimed);
  return !untimed && text.length > 10 && text.startsWith(formatTime(earlier, false).slice(0, 10)) ? text.slice(11) : text;
}

/** @param {Frame} frame */
export function formatSpan(frame) {
  const untimed = isUntimed(frame);
  return `${formatTime(frame.start, untimed)} to ${formatLater(frame.end, frame.start, untimed)}${untimed ? "" : " UTC"}`;
}

/** @type {(time: number, untimed: boolean) => string} like formatTime, with the zone */
export const formatMoment = (time, untimed) => formatTime(time, untimed).replace(/:\d\d$/, "$& UTC");

/**
 * Says how long a maintenance lasts, and why.
 * @param {Span} span
 * @param {boolean} begun
 * @param {boolean} untimed
 */
export function describeSpan({ from, until, reason }, begun, untimed) {
  const when = begun ? `until ${formatMoment(until, untimed)}` : `from ${formatMoment(from, untimed)} until ${formatLater(until, from, untimed)}`;
  return reason ? `${when}: ${reason}` : when;
}

/** @param {Episode} e */
export function formatWhen(e) {
  const [start, untimed] = [Date.parse(e.time), isUntimedEpisode(e)];
  if (!e.resolved) return `${e.kind === "sensor" ? "reported" : "since"} ${formatTime(start, untimed)}`;
  const [began, ended] = [formatTime(start, untimed), formatLater(Date.parse(e.resolved), start, untimed)];
  return began.endsWith(ended) ? began : `${began} to ${ended}`;
}

/**
 * Says what the values are, if they are not the readings themselves.
 * @param {?Frame} frame
 */
export function transformName(frame) {
  return frame?.transform ? `transform ${frame.transform.replaceAll(",", ", ")}${frame.horizon ? ` over ${frame.horizon.replace(/^\d+$/, "$& rows")}` : ""}` : "";
}
