// Requests to the service. Paths are relative, so the page also works behind a proxy's prefix.

const TOKEN = "streamer-token";

export class ApiError extends Error {
  /** `status` is 0 if the service did not answer. `field` is the part of the request that it refused. */
  constructor(message, status, field) {
    super(message);
    this.status = status;
    this.field = field;
  }

  /** Whether the same request may work later. */
  get isPassing() {
    return this.status < 400 || this.status >= 500 || [401, 403, 408, 429].includes(this.status);
  }
}

function storage() {
  try {
    return window.sessionStorage;
  } catch {
    return null; // The browser blocks site data. The token then lasts until a reload.
  }
}

let token = storage()?.getItem(TOKEN);

export const hasToken = () => Boolean(token);

export function setToken(text) {
  token = text;
  storage()?.setItem(TOKEN, text);
}

async function send(path, { method = "GET", body, seconds = 10, read = "json" } = {}) {
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  if (body) headers["Content-Type"] = "application/json";
  let response;
  try {
    const signal = AbortSignal.timeout(seconds * 1000);
    response = await fetch(path, { method, headers, body: body && JSON.stringify(body), signal });
    if (response.ok) return await response[read]();
  } catch {
    throw new ApiError("The service does not answer.", 0);
  }
  const problem = await response.json().catch(() => null);
  throw new ApiError(problem?.detail ?? `The service answered ${response.status}.`, response.status, problem?.field);
}

export const getStatus = () => send("v1/status");
export const listSnapshots = () => send("v1/snapshots");
export const takeSnapshot = () => send("v1/snapshots", { method: "POST", seconds: 90 });
export const recommend = (body) => send("v1/recommendations", { method: "POST", body, seconds: 60 });
export const getElement = (id) => send(`v1/elements/${encodeURIComponent(id)}`);
export const snapshotFile = (id) =>
  send(`v1/snapshots/${encodeURIComponent(id)}/file`, { read: "blob", seconds: 600 });
