// The service's messages name a request's fields. The page's user knows only the page's own words.

const PAGE_WORDS = {
  include: "the pins",
  remove: "the dismissals",
  where: "the filter",
  max_per: "the cap",
  min_per: "the minimums",
  max_items: "the item limit",
  budgets: "the budgets",
};

const PHRASES = new Map([
  [" Ask for fill to go on all the same.", ""],
  ["as short as previous", "as short as it was"],
  ["was removed or deleted", "was dismissed or deleted"],
  ["meets where", "meets the filter"],
  ["The caps of max_per keep", "The cap keeps"],
  ["the caps of max_per", "the cap"],
  ["max_items of", "the item limit of"],
  ["where and the removals leave", "the filter and the dismissals leave"],
  ["the removals leave", "the dismissals leave"],
  ["where leaves", "the filter leaves"],
  ["where rules", "the filter rules"],
  ["included items", "pinned items"],
  ["it asks for", "you ask for"],
  ["group_by", "--group-by"],
  ["max_memory or max_kept", "--max-memory or --max-kept"],
  ...["max_per", "min_per", "max_items"].map((field) => [field, PAGE_WORDS[field]]),
]);

// What stands in quotes is the user's own text. It is matched so that it stays as it is.
const QUOTED_OR_PHRASE = new RegExp([/"(?:[^"\\]|\\.)*"/.source, ...PHRASES.keys()].join("|"), "g");

/** `field` is the part of the request that the service refused, if it did. */
export function inPageWords(message, field) {
  const cause = field && message.startsWith(`${field}: `) ? message.slice(field.length + 2) : message;
  const text = cause.replace(QUOTED_OR_PHRASE, (found) => PHRASES.get(found) ?? found);
  const sentence = text.charAt(0).toUpperCase() + text.slice(1);
  return Object.hasOwn(PAGE_WORDS, field) ? `Change ${PAGE_WORDS[field]}. ${sentence}` : sentence;
}
