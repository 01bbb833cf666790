// The last few messages that the service skipped, and why.

import { byId, make, setText, syncChildren } from "./dom.js";
import { number, shortened } from "./format.js";

const MOST_SHOWN = 5;

export function showRejections({ recent_rejections: recent, consumer }) {
  byId("rejections").hidden = recent.length === 0;
  const total = Object.values(consumer?.rejected ?? {}).reduce((sum, count) => sum + count, 0);
  setText(byId("rejection-count"), `${number(total)} since the start`);
  byId("rejected").hidden = recent.length === 0;
  setText(byId("rejected"), `${number(Math.max(total, recent.length))} rejected`);
  syncChildren(byId("rejection-list"), recent.slice(-MOST_SHOWN).reverse(), {
    create: () => make("li", {}, make("p"), make("p", { className: "muted small" })),
    update(node, { partition, offset, id, detail }) {
      setText(node.firstChild, detail);
      setText(node.lastChild, `partition ${partition}, offset ${offset}${id === null ? "" : `, id ${shortened(id, 60)}`}`);
    },
  });
}
