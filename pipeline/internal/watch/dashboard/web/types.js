// The JSON of the routes and of a report; see views.go, fleet.go and commands.go. Times are
// Unix milliseconds, except in an episode. This file is never loaded.

/**
 * The part of a symmetric matrix above its diagonal, row by row.
 * @typedef {(number | null)[]} Triangle
 */

/** @typedef {[string, string]} Pair */
/** @typedef {"critical" | "warning" | "silent" | "accepted" | "maintenance" | "warming" | "healthy"} Health */

/**
 * @typedef {object} Overview
 * @property {number} revision
 * @property {number} streams
 * @property {number} alerts
 * @property {number} open
 * @property {Record<Health, number>} shown the counts as the page shows them
 * @property {number} [now]
 * @property {number} [last_message]
 * @property {{cause: "cluster" | "stage" | "not_ready" | "input" | "unknown", group?: string}} [outage]
 * @property {?number} records
 * @property {?number} records_per_second
 * @property {?number} lag
 * @property {Record<string, number>} rejected
 * @property {string} [problem]
 * @property {boolean} [waiting]
 * @property {boolean} [reading_older]
 * @property {Caption} [caption]
 * @property {{partitions: number, of: number, link?: string}} [share]
 * @property {boolean} [from_topics]
 */

/** @typedef {{chapter: number, chapters: string[], texts: string[], ends: number[], pair: Pair}} Caption */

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
 * @property {Health} health
 * @property {number} [quiet_for]
 * @property {boolean} [stopped] it is both critical and silent
 * @property {Span} [maintenance]
 * @property {Span} [planned_maintenance]
 */

/** @typedef {{from: number, until: number, reason: string}} Span */

/**
 * @typedef {object} Command
 * @property {string} stream
 * @property {string} key
 * @property {string} action
 * @property {boolean} [refused]
 * @property {number} [time]
 * @property {number} [until]
 * @property {number} [sent]
 * @property {string} reason
 * @property {string} summary
 * @property {number} streams how many it stands for
 */

/** @typedef {Stream & {cause?: Episode, trace?: Trace}} Member */
/** @typedef {{health: Health, total: number, stopped?: number, items: Member[]}} Group */

/** @typedef {{number: number, end: number, records: number, absorption_ratio?: ?number}} WindowRef */
/** @typedef {Stream & {history: WindowRef[], shown_health: Health, last_message?: number, begun_spans?: Span[], planned_spans?: Span[]}} StreamDetail */

/** @typedef {{reason: string, variables?: string[], time?: string, advice?: string}} Note */

/**
 * @typedef {object} Frame
 * @property {number} number
 * @property {number} start
 * @property {number} end
 * @property {number} records
 * @property {boolean} partial
 * @property {string} method
 * @property {string[]} variables
 * @property {string} [transform]
 * @property {string} [horizon]
 * @property {Note[]} [notes]
 * @property {number} [more_notes]
 * @property {{reason: string, count: number, variables?: number[], pairs?: number[], advice?: string}[]} [omitted_notes]
 * @property {Triangle} correlation
 * @property {Triangle} [baseline]
 * @property {Triangle} [lower]
 * @property {Triangle} [upper]
 * @property {(?number)[]} [volatilities]
 * @property {?number} [absorption_ratio]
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
 * @property {"warning" | "critical"} [severity]
 * @property {string} [resolution]
 * @property {number} [recurrence]
 * @property {boolean} [whole_stream]
 * @property {string} time
 * @property {number} record
 * @property {string} [resolved]
 * @property {number} [open_for]
 * @property {{for: number, readings: number}} [pause]
 * @property {boolean} [mended]
 * @property {string} summary
 * @property {string} headline
 * @property {Culprit[]} variables
 * @property {Change[]} [pairs]
 * @property {{time: string, record: number, score: number, variables: Culprit[], since?: string}} [peak]
 */

/** @typedef {{name: string, observed?: number, expected?: number, condition?: string}} Culprit */
/** @typedef {{a: string, b: string, before: number, after: number}} Change */
/** @typedef {{state: string, severity?: string, time: string, record: number, summary: string, pairs?: Change[]}} Step */
/** @typedef {{name: string, caption?: string, stated_record?: number, readings: {time: number, record: number, observed: ?number, expected: ?number}[]}} Trace */
/** @typedef {Episode & {steps: Step[], traces: Trace[], accept_command?: string}} Incident */

/**
 * @template T
 * @typedef {{total: number, items: T[]}} Page
 */

/**
 * Where the page gets its data. A stream, window or episode that has gone is null.
 * @typedef {object} Source
 * @property {string} title of a report; empty for a running stage
 * @property {(listener: (overview: ?Overview) => void) => void} subscribe null means disconnected
 * @property {(query: string, health: string, limit: number) => Promise<Group[]>} fleet
 * @property {(id: string) => Promise<?StreamDetail>} stream
 * @property {(id: string, number: number) => Promise<?Frame>} frame
 * @property {(id: string, pair: Pair) => Promise<?PairHistory>} pair
 * @property {(id: string) => Promise<?{points: Peak[]}>} scores
 * @property {(filter: Record<string, string>, texts: string[], limit: number) => Promise<Page<Episode>>} alerts by stream, kind, severity and order, with all the texts
 * @property {(id: string, episode: string) => Promise<?Incident>} incident
 * @property {(id: string) => Promise<Page<Command>>} commands of a stream, or with "" of all
 */

/**
 * @typedef {object} ReportData
 * @property {string} title
 * @property {Overview} overview
 * @property {{detail: StreamDetail, windows: Frame[], scores: Peak[]}[]} streams
 * @property {Group[]} fleet
 * @property {Incident[]} alerts worst first
 * @property {Record<string, Command[]>} commands by stream, and under "" of all
 */

export {};
