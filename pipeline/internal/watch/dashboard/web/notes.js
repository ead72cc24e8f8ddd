// What a result's notes say of its window, its cells and its variances. A frame has the first notes
// whole and the rest in summary, so everything here reads both.

/** @import { Frame, Note } from "./types.js" */
import { element } from "./dom.js";
import { formatCount, formatTime, isUntimed, reasonName } from "./format.js";
import { placeOf } from "./matrix.js";

const shownSubjects = 20;

/**
 * Returns an item for each reason, with the variables and pairs that it is about, and any advice.
 * @param {Frame} frame
 */
export function describeNotes(frame) {
  const { notes = [], omitted_notes = [], variables } = frame;
  /** @type {(note: Note) => string[]} */
  const subjectOf = ({ variables, time }) =>
    (variables ? [variables.join(" × ") + (time ? ` at ${formatTime(Date.parse(time), isUntimed(frame))}` : "")] : []);
  return [...new Set([...notes, ...omitted_notes].map((note) => note.reason))].map((reason) => {
    const [whole, omitted] = [notes.filter((note) => note.reason === reason), omitted_notes.find((note) => note.reason === reason)];
    const subjects = [
      ...whole.flatMap(subjectOf),
      ...(omitted?.variables ?? []).map((v) => variables[v]).filter((name) => !whole.some((note) => isAbout(note, [name]))),
      ...(omitted?.pairs ?? []).slice(0, shownSubjects).map((place) => pairAt(variables, place).join(" × ")),
    ].slice(0, shownSubjects);
    const more = subjects.length > 0 ? whole.flatMap(subjectOf).length + (omitted?.count ?? 0) - subjects.length : 0;
    const advice = [...whole, omitted].find((note) => note?.advice)?.advice;
    return element("li", "", element("b", "", reasonName(reason)), subjects.length > 0 ? `: ${subjects.join(", ")}` : "",
      more > 0 ? ` and ${formatCount(more)} more` : "", advice ? ` — ${advice}` : "");
  });
}

/**
 * Returns the reasons of the notes on one variable, or on one pair.
 * @param {Frame} frame
 * @param {number} i
 * @param {number} [j] the pair's other variable
 */
export function reasonsFor({ variables, notes = [], omitted_notes = [] }, i, j) {
  const names = j === undefined ? [variables[i]] : [variables[i], variables[j]];
  const omitted = omitted_notes.filter((note) => (j === undefined ? note.variables?.includes(i) : note.pairs?.includes(placeOf(variables.length, i, j))));
  return [...new Set([...notes.filter((note) => isAbout(note, names)), ...omitted].map((note) => note.reason))];
}

/**
 * Returns each variable's volatility, and the reason if that is a stand-in. The covariance makes up the
 * variance of a constant and of a variable with too few rows, and raises that of a sparse one if it is
 * under the median. Pearson's is the sample covariance, which does none of this.
 * @param {Frame} frame
 * @returns {{name: string, value: ?number, assumed: string}[]} the measured first, and each kind highest first
 */
export function volatilitiesOf(frame) {
  const all = (frame.volatilities ?? []).map((value, i) => {
    const reasons = frame.method === "pearson" || value === null ? [] : reasonsFor(frame, i);
    return { name: frame.variables[i], value, assumed: ["too_few_rows", "constant", "sparse"].find((reason) => reasons.includes(reason)) ?? "" };
  }).sort((a, b) => (b.value ?? -1) - (a.value ?? -1));
  const varying = all.filter(({ assumed }) => !assumed || assumed === "sparse");
  for (const volatility of varying.slice(0, Math.ceil(varying.length / 2))) volatility.assumed = "";
  return all.sort((a, b) => Number(a.assumed !== "") - Number(b.assumed !== ""));
}

/** @type {(note: Note, names: string[]) => boolean} */
const isAbout = ({ variables }, names) => variables?.length === names.length && variables.every((name) => names.includes(name));

/**
 * @param {string[]} variables
 * @param {number} place in their triangle
 */
function pairAt(variables, place) {
  const i = variables.findIndex((_, i) => place <= placeOf(variables.length, i, variables.length - 1));
  return [variables[i], variables[i + 1 + place - placeOf(variables.length, i, i + 1)]];
}
