// The two sources of data: a running stage, and the data inside a report.

/** @import { Episode, Health, Member, ReportData, Source } from "./types.js" */
import { elementAt } from "./matrix.js";

const reconnectAfter = 2000;
// The stage sends several events a second, so a silence means that the
// connection is dead even if the browser has not noticed.
const silenceLimit = 8000;
const shownCommands = 100; // as the route gives

/**
 * @param {string} route
 * @param {Record<string, string> | string[][]} [query]
 * @returns {Promise<any>}
 */
async function getJSON(route, query) {
  // A browser refuses to fetch a URL with a password in it, and the page's may have one.
  const url = new URL(`api/${route}`, location.origin + location.pathname);
  url.search = new URLSearchParams(query).toString();
  const response = await fetch(url, { signal: AbortSignal.timeout(30000) });
  if (response.status === 404) return null;
  if (!response.ok) throw new Error(`${url.pathname} answered ${response.status}`);
  return response.json();
}

/** @type {Source["subscribe"]} */
function followEvents(listener) {
  /** @type {EventSource | undefined} */
  let events;
  let timer = 0;
  const stop = () => {
    events?.close();
    clearTimeout(timer);
  };
  const lost = () => {
    stop();
    listener(null);
    timer = setTimeout(connect, reconnectAfter);
  };
  const connect = () => {
    stop();
    // A browser opens only six connections to a host: hidden tabs give theirs up.
    if (document.hidden) return;
    events = new EventSource("api/events");
    timer = setTimeout(lost, silenceLimit);
    events.addEventListener("error", lost);
    events.addEventListener("overview", (event) => {
      clearTimeout(timer);
      timer = setTimeout(lost, silenceLimit);
      listener(JSON.parse(event.data));
    });
  };
  document.addEventListener("visibilitychange", connect);
  connect();
}

/** @returns {Source} */
export function liveSource() {
  const none = { total: 0, items: [] };
  return {
    title: "",
    subscribe: followEvents,
    fleet: async (q, health, limit) => (await getJSON("fleet", { q, health, count: "shown", limit: String(limit) }))?.groups ?? [],
    stream: (id) => getJSON(`streams/${id}`),
    frame: (id, number) => getJSON(`streams/${id}/windows/${number}`),
    pair: (id, [a, b]) => getJSON(`streams/${id}/pair`, { a, b }),
    scores: (id) => getJSON(`streams/${id}/scores`),
    alerts: async (filter, texts, limit) =>
      (await getJSON("alerts", [...Object.entries(filter), ...texts.map((text) => ["q", text]), ["limit", String(limit)]])) ?? none,
    incident: (id, episode) => getJSON(`alerts/${id}/${encodeURIComponent(episode)}`),
    commands: async (stream) => (await getJSON("commands", { stream })) ?? none,
  };
}

/**
 * @param {ReportData} data
 * @returns {Source}
 */
export function reportSource(data) {
  const streams = new Map(data.streams.map((s) => [s.detail.id, s]));
  const members = data.fleet.flatMap((group) => group.items);
  /** @type {(e: Episode, text: string) => boolean} as the route searches */
  const mentions = (e, text) => [e.key, streams.get(e.stream)?.detail.topic ?? "", ...(e.whole_stream ? [] : [...e.variables, ...(e.peak?.variables ?? [])]).map((v) => v.name)]
    .some((name) => name.toLowerCase().includes(text.toLowerCase()));
  return {
    title: data.title || "Report",
    subscribe: (listener) => listener(data.overview),
    async fleet(query, health, limit) {
      const text = query.toLowerCase();
      /** @type {(s: Member, health: string) => boolean} */
      const counts = (s, health) => s.health === health || (health === "silent" && Boolean(s.stopped));
      const found = members.filter((s) => (!health || counts(s, health)) && ([s.key, s.topic].some((name) => name.toLowerCase().includes(text)) || counts(s, text)));
      return /** @type {Health[]} */ (health ? [health] : data.fleet.map((group) => group.health)).flatMap((name) => {
        const items = found.filter((s) => health || s.health === name);
        return items.length > 0 ? [{ health: name, total: items.length, items: items.slice(0, limit) }] : [];
      });
    },
    stream: async (id) => streams.get(id)?.detail ?? null,
    frame: async (id, number) => streams.get(id)?.windows.find((w) => w.number >= number) ?? null,
    async pair(id, pair) {
      const points = (streams.get(id)?.windows ?? []).map((w) => {
        const [i, j] = pair.map((name) => w.variables.indexOf(name));
        const [correlation, lower, upper] = [w.correlation, w.lower, w.upper]
          .map((triangle) => (i < 0 || j < 0 ? null : elementAt(triangle, w.variables.length, i, j)));
        return { number: w.number, time: w.end, correlation, lower, upper };
      });
      return { points };
    },
    scores: async (id) => ({ points: streams.get(id)?.scores ?? [] }),
    async alerts({ stream, kind, severity, order }, texts, limit) {
      const items = data.alerts.filter((e) =>
        (!stream || e.stream === stream) && (!kind || e.kind === kind) && (!severity || e.severity === severity) && texts.every((text) => mentions(e, text)));
      if (!order) items.sort((a, b) => Date.parse(b.time) - Date.parse(a.time));
      return { total: items.length, items: items.slice(0, limit) };
    },
    incident: async (id, episode) => data.alerts.find((e) => e.stream === id && e.episode === episode) ?? null,
    async commands(id) {
      const all = data.commands[id] ?? [];
      return { total: all.length, items: all.slice(0, shownCommands) };
    },
  };
}
