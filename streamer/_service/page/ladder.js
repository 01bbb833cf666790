// The ladder: a row for each guess, a column for each partition, and a mark for each bucket.

import { byId, make, setShare, setText, syncChildren } from "./dom.js";
import { counted, number } from "./format.js";

const MOST_GUESSES = 40;
const MOST_RETIRED = 2;

let startedAt = null;
let shown = [];

export function showLadder({ ladder, summary, settings, started_at }) {
  const isEmpty = !ladder?.length;
  byId("ladder-view").hidden = isEmpty;
  byId("no-ladder").hidden = !isEmpty;
  setText(byId("no-ladder"), ladder ? "The ladder starts once more elements have arrived." : "A replica has no ladder.");
  setText(byId("ladder-counts"), isEmpty ? "" : counts(summary));
  if (isEmpty || started_at !== startedAt) [startedAt, shown] = [started_at, []];
  if (isEmpty) return;

  const live = ladder.slice(0, MOST_GUESSES);
  // The status has only live guesses. Those that this page saw go stay for a while, greyed.
  const retired = shown.filter(({ guess }) => guess < live[0].guess).slice(-MOST_RETIRED);
  shown = [...retired.map((guess) => ({ ...guess, retired: true })), ...live];
  const shares = live[0].partitions.map(({ max_cost }) => `≤ ${percent(max_cost / settings.max_items)}`);
  syncChildren(byId("partitions"), ["Guess", ...shares], { create: () => make("th", { scope: "col" }), update: setText });
  syncChildren(byId("guesses"), shown.toReversed(), { key: ({ guess }) => guess, create: () => make("tr"), update: showGuess });
}

const percent = (share) => `${Number((100 * share).toPrecision(2))}%`;

function counts({ guesses, buckets }) {
  const cut = guesses > MOST_GUESSES ? `; the lowest ${MOST_GUESSES} are shown` : "";
  return `${counted(guesses, "guess", "guesses")}, ${counted(buckets, "bucket")}${cut}`;
}

function showGuess(row, guess) {
  row.className = guess.retired ? "retired" : guess.closed ? "closed" : "";
  const head = () => make("th", { scope: "row" }, make("span"), make("span", { className: "tag" }));
  const cell = () => make("td", {}, make("div", { className: "shelf", role: "img" }));
  syncChildren(row, [guess, ...guess.partitions], {
    create: (part) => (part === guess ? head() : cell()),
    update(node, part) {
      if (part !== guess) return showPartition(node.firstChild, part);
      setText(node.firstChild, number(Number(guess.guess.toPrecision(3))));
      setText(node.lastChild, row.className);
    },
  });
}

function showPartition(shelf, { buckets, opened, saturated, allowed }) {
  shelf.title = `${opened} of ${counted(allowed, "bucket")} opened, ${saturated} saturated`;
  if (opened > buckets.length) shelf.dataset.more = `+${opened - buckets.length}`;
  else delete shelf.dataset.more;
  syncChildren(shelf, buckets, {
    create: () => make("span", { className: "bucket" }),
    update(mark, bucket) {
      // `fill` is a share of the capacity, and a bucket is saturated at half of that.
      setShare(mark, 2 * bucket.fill);
      mark.classList.toggle("saturated", bucket.saturated);
      mark.classList.toggle("frozen", bucket.frozen);
    },
  });
}
