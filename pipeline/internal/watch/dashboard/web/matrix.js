// Arithmetic on correlation matrices.

/** @import { Change, Frame, Pair, Triangle } from "./types.js" */

/**
 * Returns the element (i, j), i ≠ j, of a matrix of p variables.
 * @param {Triangle | undefined} triangle
 * @param {number} p
 * @param {number} i
 * @param {number} j
 */
export function elementAt(triangle, p, i, j) {
  return triangle?.[placeOf(p, i, j)] ?? null;
}

/**
 * Returns where a triangle has the element (i, j), i ≠ j, of a matrix of p variables.
 * @param {number} p
 * @param {number} i
 * @param {number} j
 */
export function placeOf(p, i, j) {
  if (i > j) [i, j] = [j, i];
  return i * p - (i * (i + 1)) / 2 + j - i - 1;
}

/**
 * @param {Frame} frame
 * @returns {Triangle}
 */
export function changeFromBaseline(frame) {
  return frame.correlation.map((r, k) => {
    const before = frame.baseline?.[k] ?? null;
    return r === null || before === null ? null : r - before;
  });
}

/**
 * Returns the pairs whose correlation moved by least or more, largest change first.
 * @param {Frame} from
 * @param {Frame} to
 * @param {number} least
 * @returns {Change[]}
 */
export function changedPairs(from, to, least) {
  const places = to.variables.map((name) => from.variables.indexOf(name));
  const changes = [];
  for (let i = 0, k = 0; i < places.length; i++) {
    for (let j = i + 1; j < places.length; j++, k++) {
      const before = places[i] < 0 || places[j] < 0 ? null : elementAt(from.correlation, from.variables.length, places[i], places[j]);
      const after = to.correlation[k];
      if (before !== null && after !== null && Math.abs(after - before) >= least) changes.push({ a: to.variables[i], b: to.variables[j], before, after });
    }
  }
  return changes.sort((x, y) => Math.abs(y.after - y.before) - Math.abs(x.after - x.before));
}

/**
 * @param {Frame} frame
 * @param {string} [name] a variable that the pair must have
 * @returns {?Pair}
 */
export function strongestPair({ variables, correlation }, name) {
  /** @type {?Pair} */
  let best = null;
  let strength = -1;
  for (let i = 0, k = 0; i < variables.length; i++) {
    for (let j = i + 1; j < variables.length; j++, k++) {
      const r = Math.abs(correlation[k] ?? 0);
      if (r > strength && (!name || variables[i] === name || variables[j] === name)) [best, strength] = [[variables[i], variables[j]], r];
    }
  }
  return best;
}

/**
 * Orders the variables by average-linkage clustering on 1 − |ρ|, with the
 * nearest-neighbour chain: O(p²).
 * @param {Frame} frame
 * @returns {number[]}
 */
export function clusterOrder({ variables, correlation }) {
  const p = variables.length;
  const distance = new Float32Array(p * p);
  for (let i = 0, k = 0; i < p; i++) {
    for (let j = i + 1; j < p; j++, k++) {
      distance[i * p + j] = distance[j * p + i] = 1 - Math.abs(correlation[k] ?? 0);
    }
  }
  const clusters = new Map(variables.map((_, i) => [i, [i]]));
  /** @type {number[]} */
  const chain = [];
  while (clusters.size > 1) {
    if (chain.length === 0) chain.push([...clusters.keys()][0]);
    const a = chain[chain.length - 1];
    const previous = chain.at(-2) ?? -1;
    // A tie goes to the previous link, or the chain could run in a circle.
    let b = previous;
    for (const c of clusters.keys()) {
      if (c !== a && (b < 0 || distance[a * p + c] < distance[a * p + b])) b = c;
    }
    if (b !== previous) {
      chain.push(b);
      continue;
    }
    chain.length -= 2;
    const [left, right] = [clusters.get(b) ?? [], clusters.get(a) ?? []];
    clusters.delete(a);
    clusters.set(b, [...left, ...right]);
    const weight = left.length / (left.length + right.length);
    for (const c of clusters.keys()) {
      distance[b * p + c] = distance[c * p + b] = weight * distance[b * p + c] + (1 - weight) * distance[a * p + c];
    }
  }
  return [...clusters.values()].flat();
}
