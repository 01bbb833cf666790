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

/** Returns what to call an item, and the rest of its meta as short facts. */
export function describeItem({ id, meta }) {
  const fields = isMap(meta) ? Object.entries(meta) : [[typeof meta === "string" ? "title" : "meta", meta]];
  const filled = fields.filter(([, value]) => value !== null && asText(value).trim() !== "");
  const named = (wanted) => filled.find(([name]) => name.toLowerCase() === wanted);
  const title = named("title") ?? named("name");
  const facts = filled.filter((field) => field !== title).slice(0, 4);
  return {
    title: shortened(title ? asText(title[1]) : id),
    facts: [...(title ? [id] : []), ...facts.map(([name, value]) => `${name}: ${asText(value)}`)].map(
      (fact) => shortened(fact, 60),
    ),
  };
}

export const percent = (share) => `${Math.floor(100 * share + 1e-6)}%`;
