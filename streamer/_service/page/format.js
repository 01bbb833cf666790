// Numbers and users' values as short text.

const format = (options) => new Intl.NumberFormat("en", options).format;
const whole = format({ maximumFractionDigits: 0 });
const cents = format({ maximumFractionDigits: 2 });
const precise = format({ maximumSignificantDigits: 4 });
const scientific = format({ notation: "scientific", maximumSignificantDigits: 3 });

export const compact = format({ notation: "compact", maximumSignificantDigits: 3 });

export function number(value) {
  const size = Math.abs(value);
  if (size >= 1e15 || (size > 0 && size < 1e-4)) return scientific(value);
  return size >= 10_000 ? whole(value) : size >= 10 ? cents(value) : precise(value);
}

export const counted = (count, one, many = `${one}s`) => `${whole(count)} ${count === 1 ? one : many}`;

export function bytes(size) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB"];
  const step = Math.min(units.length - 1, Math.floor(Math.log2(Math.max(1, size)) / 10));
  const scaled = size / 1024 ** step;
  return `${scaled >= 100 ? whole(scaled) : Number(scaled.toFixed(1))} ${units[step]}`;
}

export function duration(seconds) {
  const units = [[86_400, "day"], [3600, "hour"], [60, "minute"]];
  const [size, unit] = units.find(([size]) => seconds % size === 0) ?? [1, "second"];
  return seconds === size ? unit : `${number(seconds / size)} ${unit}s`;
}

/** Rounded up, so that an answer never seems fresher than it is. */
export function elapsed(seconds) {
  const units = [[86_400, "day"], [3600, "hour"], [60, "minute"]];
  const [size, unit] = units.find(([size]) => seconds >= 2 * size) ?? [1, "second"];
  return counted(Math.max(1, Math.ceil(seconds / size)), unit);
}

export function groupCounts(summary) {
  const { whole_groups: all = 0, summarised_groups: some = 0, shared_groups: none = 0 } = summary ?? {};
  if (all + some + none === 0) return "";
  return `${counted(all + some + none, "group")}: ${whole(all)} kept whole, ${whole(some)} summarised, ${whole(none)} with no part of their own`;
}

export function moment(time) {
  const date = new Date(time);
  const today = date.toDateString() === new Date().toDateString();
  return today ? date.toLocaleTimeString() : date.toLocaleString();
}

export function shortened(text, length = 120) {
  const letters = [...text.slice(0, 2 * length + 1)];
  return letters.length > length ? `${letters.slice(0, length - 1).join("")}…` : text;
}

export const asText = (value) => (typeof value === "string" ? value : JSON.stringify(value));

export const isMap = (meta) => meta !== null && typeof meta === "object" && !Array.isArray(meta);

/** Equal for two spellings of one field's name. */
export const folded = (name) => name.toLowerCase().replace(/[\s_-]+/g, "");

/** Returns what to call an item, and the rest of its meta as short facts. Those in `first` are never left out. */
export function describeItem({ id, meta, costs }, first = []) {
  const fields = isMap(meta) ? Object.entries(meta) : [[typeof meta === "string" ? "title" : "meta", meta]];
  const filled = fields.filter(([, value]) => value !== null && asText(value).trim() !== "");
  const named = (wanted) => filled.find(([name]) => name.toLowerCase() === wanted);
  const title = named("title") ?? named("name");
  const among = (names, [name]) => names.some((other) => [other, other.split(".")[0]].map(folded).includes(folded(name)));
  const rest = filled.filter((field) => field !== title && !among(Object.keys(costs), field));
  const asked = rest.filter((field) => among(first, field));
  const facts = [...new Set([...asked, ...rest])].slice(0, Math.max(4, asked.length));
  return {
    title: shortened(title ? asText(title[1]) : id),
    facts: [...(title ? [id] : []), ...facts.map(([name, value]) => `${name}: ${asText(value)}`)].map(
      (fact) => shortened(fact, 60),
    ),
  };
}

export const percent = (share) => `${Math.floor(100 * share + 1e-6)}%`;
