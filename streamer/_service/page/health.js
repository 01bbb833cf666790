// The header: the settings, one word on how the service is doing, and whatever needs attention.

import { byId, make, setText, syncChildren } from "./dom.js";
import { counted, duration, moment, number, percent } from "./format.js";

export function showHealth(status) {
  const { objective, max_items, budgets, window: seconds } = status.settings;
  const limits = Object.entries(budgets).map(([name, limit]) => `${name}\u00a0≤\u00a0${number(limit)}`);
  const source = status.consumer ? `topic ${status.consumer.topic}` : `follows ${status.leader.url}`;
  limits.push(`at most ${counted(max_items, "item")}`, ...(seconds ? [`from the last ${duration(seconds)}`] : []));
  setText(byId("settings"), [source, objective, ...limits].join(" · "));
  showState(...stateOf(status));
  showNotices([...noticesOf(status)]);
}

export function showOutage(error, lastStatus) {
  if (error.status === 401) {
    showState("Locked", "warn");
    showNotices([]);
  } else if (error.status === 503) {
    showState("Not ready", "warn");
    showNotices([[error.message, "warn"]]);
  } else {
    const shown = lastStatus ? ` What you see is from ${moment(lastStatus.time * 1000)}.` : "";
    showState("Disconnected", "bad");
    showNotices([[`${error.message}${shown} The page keeps trying.`, "bad"]]);
  }
}

function stateOf({ leader, consumer, rebuild }) {
  if (leader) return leader.connected ? ["Replica", "good"] : ["Leader down", "warn"];
  if (!consumer.broker_connected) return [consumer.broker_error ? "Broker down" : "Connecting", "warn"];
  return isRunning(rebuild) ? ["Rebuilding", "good"] : ["Live", "good"];
}

const isRunning = (rebuild) => !["idle", "done", "refused", "failed"].includes(rebuild.phase);

function* noticesOf({ leader, consumer, summary, settings, wear, rebuild }) {
  if (leader?.error) yield [`${leader.error} Answers come from the last copy.`, "warn"];
  if (!consumer) return;
  if (consumer.broker_error) yield [`${consumer.broker_error} Answers come from the last snapshot.`, "warn"];
  if (consumer.disk_error) yield [consumer.disk_error, "bad"];
  // Under --max-kept, shedding is what was asked for.
  if (summary.shed && !settings.max_kept) yield ["The summary reached --max-memory and shed state, so answers have no guarantee.", "warn"];
  if (wear.limit !== null && wear.lost >= wear.limit) {
    const remedy = rebuild.warning ? ` ${rebuild.warning}` : "";
    yield [`The summary is worn: answers prove ${percent(wear.proved)} of the best, and proved ${percent(wear.proved_fresh)} when it was fresh.${remedy}`, "warn"];
  }
  if (isRunning(rebuild)) yield [`Rebuilding from the topic: ${Math.floor(rebuild.progress * 100)}%.`, "good"];
  else if (rebuild.reason) yield [`The last rebuild did not finish. ${rebuild.reason}`, "warn"];
}

function showState(text, tone) {
  setText(byId("state"), text);
  byId("state").dataset.tone = tone;
}

function showNotices(notices) {
  syncChildren(byId("notices"), notices, {
    create: () => make("p", { className: "notice" }),
    update(node, [text, tone]) {
      setText(node, text);
      node.dataset.tone = tone;
    },
  });
}
