// Short labels that tell names apart, by dropping the words that they share.
//
// A name that fits is its own label. Any other keeps the words that single it out, and as many of
// their neighbours as fit, the rarest first. If even those words are too long they are abbreviated,
// and as a last resort the label is numbered.

import { element } from "./dom.js";

/**
 * A name, cut into words.
 * @typedef {object} Wording
 * @property {string[]} words
 * @property {string[]} gaps what comes before each word, and after the last
 * @property {boolean[]} needed whether each word is among those that single the name out
 * @property {number[]} counts how many names have each word
 */

/** @typedef {{count: number, bits: Int32Array}} Holders the names that have a word or a joint, with a bit for each */

// A word ends at punctuation, or where camelCase begins another. A number such as 0.95 or 10.0.3.7 is one word.
const wordPattern = /([\p{L}\p{N}](?:(?<=\d)\.(?=\d)|(?!(?<=\p{Ll})\p{Lu}\p{Ll})[\p{L}\p{N}\p{M}])*)/u;
const mostWords = 32; // the work grows with their square, so the rest of a name counts as one word
const shortestAbbreviation = 2;

/**
 * Returns each name's label. Labels are distinct, and none spells another name. They fit, unless
 * the room is less than a number such as "…#12" takes. The order of the names does not matter,
 * and a repeated call is cheap.
 * @param {string[]} names
 * @param {number} room in pixels of the font, or without one in characters
 * @param {string} [font] as in CSS
 * @returns {Map<string, string>}
 */
export function shortLabels(names, room, font = "") {
  const sorted = [...new Set(names)].sort();
  const key = JSON.stringify(sorted);
  return recentLabels(`${room} ${font} ${key}`, () => {
    const fits = (/** @type {string} */ text) => textWidth(text, font) <= room;
    if (sorted.every(fits)) return new Map(sorted.map((name) => [name, name]));
    const { wordings, sharedLetters } = recentWordings(key, () => analyseNames(sorted));
    return distinctLabels(sorted, sorted.map((name, i) => (fits(name) ? name : fitWords(wordings[i], sharedLetters, fits))), fits);
  });
}

/**
 * Returns an element for a label, whose tooltip is the name if that was shortened.
 * @param {string} name
 * @param {Map<string, string>} labels
 */
export function labelOf(name, labels) {
  const node = element("span", "label", labels.get(name) ?? name);
  if (node.textContent !== name) node.dataset.name = name;
  return node;
}

/**
 * Returns "a × b" for each of some pairs, to take one line or two.
 * @param {string[][]} pairs
 * @param {string[]} variables others that the labels must tell these from
 * @param {number} width of a line, in pixels
 * @param {string} font
 */
export function pairLabelsOf(pairs, variables, width, font) {
  if (pairs.length === 0) return [];
  const labels = shortLabels([...variables, ...pairs.flat()], width - textWidth(" × ", font), font);
  return pairs.map(([a, b]) => element("span", "pair", element("span", "", labelOf(a, labels), " ×"), " ", labelOf(b, labels)));
}

/** @param {Element} node */
export function fontOf(node) {
  const { fontWeight, fontSize, fontFamily } = getComputedStyle(node);
  return `${fontWeight} ${fontSize} ${fontFamily}`;
}

/**
 * Adds up the widths of the characters, which is far quicker than measuring each text. Every digit
 * is as wide as a zero, as on the page.
 * @param {string} text
 * @param {string} font "" counts characters
 */
export function textWidth(text, font) {
  if (!font) return [...text].length;
  const { pen, widths } = recentFonts(font, () => ({
    pen: Object.assign(/** @type {CanvasRenderingContext2D} */ (document.createElement("canvas").getContext("2d")), { font }),
    widths: new Map(),
  }));
  let sum = 0;
  for (const letter of text) {
    if (!widths.has(letter)) widths.set(letter, pen.measureText(letter.replace(/\d/, "0")).width);
    sum += widths.get(letter);
  }
  return sum;
}

/**
 * Returns a cache of the values that were computed last.
 * @param {number} size
 * @returns {<T>(key: string, compute: () => T) => T}
 */
function newCache(size) {
  const values = new Map();
  return (key, compute) => {
    if (!values.has(key)) values.set(key, compute());
    if (values.size > size) values.delete(values.keys().next().value);
    return values.get(key);
  };
}

// A page labels a few sets of names, each for a few places.
const [recentWordings, recentLabels, recentFonts] = [newCache(8), newCache(24), newCache(8)];

/** @param {string} name */
function splitName(name) {
  const parts = name.split(wordPattern);
  if (parts.length > 2 * mostWords) parts.push(parts.splice(2 * mostWords - 1).join(""), "");
  const [gaps, words] = [0, 1].map((odd) => parts.filter((_, k) => k % 2 === odd));
  // A reader also sees the joints: which words are neighbours, and which come first and last.
  const joints = gaps.map((gap, k) => `${words[k - 1] ?? ""}\n${gap}\n${words[k] ?? ""}`);
  return { words, gaps, joints };
}

/**
 * Finds the words that each name needs. It drops them one by one, the commonest first and of those
 * the numbers, unless another name has all that would be left.
 * @param {string[]} names distinct
 */
function analyseNames(names) {
  const split = names.map(splitName);
  /** @type {Map<string, Holders>} */
  const holders = new Map();
  /** @type {(i: number, text: string) => Holders} */
  const hold = (i, text) => {
    let entry = holders.get(text);
    if (!entry) holders.set(text, entry = { count: 0, bits: new Int32Array(Math.ceil(names.length / 32)) });
    if (!(entry.bits[i >> 5] & (1 << i))) entry.count++;
    entry.bits[i >> 5] |= 1 << i;
    return entry;
  };
  const held = split.map(({ words, joints }, i) => [words, joints].map((texts) => texts.map((text) => hold(i, text))));
  const wordings = split.map(({ words, gaps }, i) => {
    const [ofWord, ofJoint] = held[i];
    const needed = words.map(() => true);
    const numbers = words.map((word) => Number(/^\d+$/.test(word)));
    for (const k of [...words.keys()].sort((a, b) => ofWord[b].count - ofWord[a].count || numbers[b] - numbers[a] || b - a)) {
      needed[k] = false;
      const shown = ofWord.filter((_, k) => needed[k]).concat(ofJoint.filter((_, k) => needed[k - 1] !== false && needed[k] !== false));
      needed[k] = shown.length === 0 || anotherHoldsAll(shown, i);
    }
    return { words, gaps, needed, counts: ofWord.map(({ count }) => count) };
  });
  return { wordings, sharedLetters: sharedBeginnings(split.flatMap(({ words }) => words)) };
}

/**
 * @param {Holders[]} shown
 * @param {number} i the name that does not count
 */
function anotherHoldsAll(shown, i) {
  for (let block = 0; block < shown[0].bits.length; block++) {
    let others = block === i >> 5 ? ~(1 << i) : -1;
    for (let k = 0; others !== 0 && k < shown.length; k++) others &= shown[k].bits[block];
    if (others !== 0) return true;
  }
  return false;
}

/**
 * Returns how many letters each word begins with that another begins with too.
 * @param {string[]} words
 */
function sharedBeginnings(words) {
  const sorted = [...new Set(words)].sort().map((word) => [...word]);
  /** @type {(word: string[], other?: string[]) => number} */
  const shared = (word, other = []) => [...word, ""].findIndex((letter, k) => letter !== other[k]);
  return new Map(sorted.map((word, i) => [word.join(""), Math.max(shared(word, sorted[i - 1]), shared(word, sorted[i + 1]))]));
}

/**
 * Returns the fullest label that fits, or else the shortest.
 * @param {Wording} wording
 * @param {Map<string, number>} sharedLetters
 * @param {(text: string) => boolean} fits
 */
function fitWords({ words, gaps, needed, counts }, sharedLetters, fits) {
  const kept = [...needed];
  // A word that begins another keeps the mark that ends it, or "pump2…" could be read as pump20.
  const endings = words.map((word, k) => (sharedLetters.get(word) === [...word].length ? [...gaps[k + 1]][0] ?? "" : ""));
  /** @param {string[]} texts to write for the words */
  const write = (texts) => gaps
    .map((gap, k) => (kept[k] === false ? `${kept[k - 1] ? endings[k - 1] : ""}…` : (kept[k - 1] === false ? "" : gap) + (texts[k] ?? "")))
    .join("").replace(/…[^\p{L}\p{N}]+/gu, "…");
  if (!fits(write(words))) {
    const abbreviated = (/** @type {number} */ length) => write(words.map((word) => abbreviate(word, length, sharedLetters.get(word) ?? 0)));
    return abbreviated(largestThat(shortestAbbreviation, Math.max(...words.map((word) => word.length)), (length) => fits(abbreviated(length))));
  }
  // A number means little without the word before it.
  const rank = counts.map((count, k) => (/^\d/.test(words[k + 1]) ? 0 : count));
  for (let label = write(words); ;) {
    const [next] = [...words.keys()].filter((k) => !kept[k] && (kept[k - 1] || kept[k + 1]))
      .sort((a, b) => rank[a] - rank[b] || Number(!kept[a + 1]) - Number(!kept[b + 1]));
    if (next === undefined) return label;
    kept[next] = true;
    const fuller = write(words);
    if (!fits(fuller)) return label;
    label = fuller;
  }
}

/**
 * Keeps some letters of a word, among them the first that no other word has there.
 * @param {string} word
 * @param {number} length
 * @param {number} shared
 */
function abbreviate(word, length, shared) {
  const letters = [...word];
  if (letters.length <= length + 1) return word;
  const end = Math.min(letters.length, Math.max(length, shared + 1));
  const start = end - length > 1 ? end - length : 0;
  return `${start > 0 ? "…" : ""}${letters.slice(start, end).join("")}${end < letters.length ? "…" : ""}`;
}

/**
 * Numbers the labels that do not fit, or could be taken for another.
 * @param {string[]} names
 * @param {string[]} labels
 * @param {(text: string) => boolean} fits
 */
function distinctLabels(names, labels, fits) {
  const spelling = (/** @type {string} */ text) => text.replace(/[^\p{L}\p{N}]+/gu, "");
  const spelt = new Set(names.map(spelling));
  /** @type {Map<string, number>} */
  const uses = new Map();
  for (const label of labels) uses.set(label, (uses.get(label) ?? 0) + 1);
  let number = 0;
  return new Map(names.map((name, i) => {
    let label = labels[i];
    if (fits(label) && (label === name || (uses.get(label) === 1 && !spelt.has(spelling(label))))) return [name, label];
    const letters = [...label];
    const numbered = (/** @type {number} */ length) => `${letters.slice(0, length).join("").replace(/…$/, "")}…#${number}`;
    do {
      number++;
      label = numbered(largestThat(0, letters.length, (length) => fits(numbered(length))));
    } while (uses.has(label) || spelt.has(spelling(label)));
    return [name, label];
  }));
}

/**
 * Returns the largest whole number up to high that passes a test, by bisection, or else low.
 * @param {number} low
 * @param {number} high
 * @param {(n: number) => boolean} passes
 */
function largestThat(low, high, passes) {
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if (passes(middle)) low = middle;
    else high = middle - 1;
  }
  return low;
}
