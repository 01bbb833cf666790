// Polls the service, and hands what it hears to each part of the page.

import "./answer.js";
import "./asking.js";
import "./controls.js";
import "./snapshots.js";
import { ApiError, getStatus, hasToken, listSnapshots, setToken } from "./api.js";
import { showCharts } from "./charts.js";
import { byId, setText } from "./dom.js";
import { showHealth, showOutage } from "./health.js";
import { showLadder } from "./ladder.js";
import { showRejections } from "./rejections.js";
import { hear, state, update } from "./state.js";

const POLL_MILLISECONDS = 1000;

async function poll() {
  try {
    show(await getStatus(), await listSnapshots());
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    update({ outage: error });
    if (error.status === 401) return askForToken();
    byId("dashboard").classList.add("stale");
    showOutage(error, state.status);
  } finally {
    if (byId("sign-in").hidden) setTimeout(poll, POLL_MILLISECONDS);
  }
}

function show(status, snapshots) {
  byId("dashboard").hidden = false;
  byId("dashboard").classList.remove("stale");
  showHealth(status);
  showCharts(status);
  showLadder(status);
  showRejections(status);
  hear(status, snapshots);
}

function askForToken() {
  showOutage(new ApiError("", 401), null);
  byId("dashboard").hidden = true;
  byId("sign-in").hidden = false;
  setText(byId("token-error"), hasToken() ? "The service did not accept that token." : "");
  byId("token").focus();
}

byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  setToken(byId("token").value.trim());
  byId("sign-in").reset();
  byId("sign-in").hidden = true;
  poll();
});

poll();
