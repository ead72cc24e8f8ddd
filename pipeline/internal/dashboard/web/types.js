// The JSON of the routes and of a report; see views.go. Times are Unix
// milliseconds, except in an episode. This file is never loaded.

/**
 * The part of a symmetric matrix above its diagonal, row by row.
 * @typedef {(number | null)[]} Triangle
 */

/** @typedef {[string, string]} Pair */

/**
 * @typedef {object} Overview
 * @property {number} revision
 * @property {number} streams
 * @property {number} alerts
 * @property {?number} records
 * @property {?number} records_per_second
 * @property {?number} lag
 * @property {Record<string, number>} rejected
 * @property {string} [problem]
 * @property {Caption} [caption]
 */

/** @typedef {{chapter: number, chapters: string[], text: string, pair: Pair}} Caption */

/**
 * @typedef {object} Stream
 * @property {string} id
 * @property {string} key
 * @property {string} topic
 * @property {number} partition
 * @property {"ok" | "warming" | "alerting"} state
 * @property {number} rows
 * @property {number} variables
 * @property {number} windows
 * @property {number} firing
 * @property {number} window_filled
 * @property {number} baseline_filled
 */

/** @typedef {{number: number, end: number, records: number}} WindowRef */
/** @typedef {Stream & {history: WindowRef[]}} StreamDetail */

/**
 * @typedef {object} Frame
 * @property {number} number
 * @property {number} start
 * @property {number} end
 * @property {number} records
 * @property {boolean} partial
 * @property {string} method
 * @property {string[]} variables
 * @property {{reason: string, variables?: string[]}[]} [notes]
 * @property {number} [more_notes]
 * @property {Triangle} correlation
 * @property {Triangle} [baseline]
 * @property {Triangle} [lower]
 * @property {Triangle} [upper]
 * @property {Frame} [comparison]
 */

/** @typedef {{number: number, time: number, correlation: ?number, lower: ?number, upper: ?number}} PairPoint */
/** @typedef {{points: PairPoint[], comparison?: PairPoint[]}} PairHistory */
/** @typedef {{time: number, record: number, score: number, threshold: number, outlier: boolean}} Peak */

/**
 * @typedef {object} Episode
 * @property {string} episode
 * @property {string} stream
 * @property {string} key
 * @property {string} kind
 * @property {"firing" | "resolved"} state
 * @property {string} time
 * @property {number} record
 * @property {string} [resolved]
 * @property {string} summary
 * @property {{name: string}[]} variables
 * @property {{a: string, b: string, before: number, after: number}[]} [pairs]
 */

/**
 * @template T
 * @typedef {{total: number, items: T[]}} Page
 */

/**
 * Where the page gets its data. A stream or window that has gone is null.
 * @typedef {object} Source
 * @property {string} title of a report; empty for a running stage
 * @property {(listener: (overview: ?Overview) => void) => void} subscribe null means disconnected
 * @property {(query: string) => Promise<Page<Stream>>} streams
 * @property {(id: string) => Promise<?StreamDetail>} stream
 * @property {(id: string, number: number) => Promise<?Frame>} frame
 * @property {(id: string, pair: Pair) => Promise<?PairHistory>} pair
 * @property {(id: string) => Promise<?{points: Peak[]}>} scores
 * @property {(stream: string, kind: string) => Promise<Page<Episode>>} alerts
 */

/**
 * @typedef {object} ReportData
 * @property {string} title
 * @property {Overview} overview
 * @property {{detail: StreamDetail, windows: Frame[], scores: Peak[]}[]} streams
 * @property {Episode[]} alerts oldest first
 */

export {};
