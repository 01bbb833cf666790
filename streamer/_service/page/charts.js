// Memory, summary size, throughput and lag, from the statuses that this page has seen.

import { makeChart } from "./chart.js";
import { byId } from "./dom.js";
import { bytes, compact, counted, number } from "./format.js";

const WINDOW_SECONDS = 180;
const RATE_SECONDS = 3;
const MOST_SIZES = 600;

const memory = makeChart({ id: "memory", title: "Process memory", label: bytes, unit: 2 ** 20 });
const size = makeChart({ id: "size", title: "Summary size", label: compact });
const throughput = makeChart({ id: "throughput", title: "Throughput", label: compact });
const lag = makeChart({ id: "lag", title: "Lag", label: compact });
byId("charts").append(memory.node, size.node, throughput.node, lag.node);

let startedAt = null;
let samples = [];
let sizes = [];

export function showCharts(status) {
  // A replica has no live summary: it knows the stream only through snapshots.
  const summary = status.summary ?? status.snapshot;
  record(status, summary);
  const rate = samples.at(-1).rate;
  memory.draw({
    ...overTime("resident"),
    reading: bytes(status.memory.resident_bytes),
    note: `in use by the whole service. The summary takes ${bytes(summary.bytes)} of ${bytes(status.settings.max_memory)} allowed.`,
  });
  size.draw({
    points: sizes,
    ends: [`${compact(sizes[0][0])} seen`, `${compact(summary.elements_seen)} seen`],
    reading: number(summary.size),
    note: `kept of ${counted(summary.elements_seen, "element")} seen${wearOf(status.wear)}`,
  });
  throughput.draw({
    ...overTime("rate"),
    reading: rate === null ? "–" : number(Math.round(rate)),
    note: "elements a second",
  });
  lag.draw({
    ...overTime("lag"),
    reading: status.lag === null ? "–" : number(status.lag),
    note: status.leader ? "a replica reads no topic" : "messages not yet read",
  });
}

const wearOf = (wear) => (wear?.lost == null ? "" : `; wear ${(100 * wear.lost).toFixed(1)}%`);

function record(status, { elements_seen: seen, size: kept }) {
  if (status.started_at !== startedAt || seen < sizes.at(-1)[0]) {
    [startedAt, samples, sizes] = [status.started_at, [], []];
  }
  const countedAt = status.consumer?.reported_at ?? status.time;
  const earlier = samples.findLast((sample) => countedAt - sample.countedAt >= RATE_SECONDS) ?? samples[0];
  const seconds = earlier ? countedAt - earlier.countedAt : 0;
  const rate = seconds > 0 ? (seen - earlier.seen) / seconds : null;
  samples = samples.filter((sample) => status.time - sample.time <= WINDOW_SECONDS);
  samples.push({ time: status.time, countedAt, seen, rate, lag: status.lag, resident: status.memory.resident_bytes });
  // This chart spans the whole visit, so old points are thinned rather than dropped.
  if (sizes.length >= MOST_SIZES) sizes = sizes.filter((_, place) => place % 2 === 0);
  if (sizes.at(-1)?.[0] !== seen || sizes.at(-1)[1] !== kept) sizes.push([seen, kept]);
}

function overTime(name) {
  const points = samples.filter((sample) => sample[name] !== null).map((sample) => [sample.time, sample[name]]);
  const seconds = points.length ? Math.round(points.at(-1)[0] - points[0][0]) : 0;
  return { points, ends: [`${seconds} s ago`, "now"] };
}
