// Building and updating the page. Text only ever enters it as text nodes, never as markup.

export const byId = (id) => document.getElementById(id);

export function make(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

/** Leaves equal text alone, so that a selection survives and a screen reader does not repeat it. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Leaves an equal value alone, so that the caret stays, and so does a number that is half typed. */
export function setValue(box, value) {
  if (box.value !== value) box.value = value;
}

export function setShare(node, share) {
  node.style.setProperty("--share", Number.isFinite(share) ? Math.min(1, Math.max(0, share)) : 0);
}

const keys = new WeakMap();

/** Gives `parent` one child a value. A value keeps its node between calls, and so its focus. */
export function syncChildren(parent, values, { key = (_, place) => place, create, update }) {
  const focused = document.activeElement;
  const old = new Map([...parent.children].map((node) => [keys.get(node), node]));
  const nodes = values.map((value, place) => {
    const name = key(value, place);
    const node = old.get(name) ?? create(value);
    old.delete(name);
    keys.set(node, name);
    update?.(node, value);
    return node;
  });
  for (const node of old.values()) node.remove();
  nodes.forEach((node, place) => {
    if (parent.children[place] !== node) parent.insertBefore(node, parent.children[place] ?? null);
  });
  if (focused !== document.activeElement && focused?.isConnected) focused.focus({ preventScroll: true });
}

/** Runs `change`. If that takes away the list's focused button, the focus goes to the one in its place. */
export function keepingFocus(list, fallback, change) {
  const place = [...list.children].findIndex((node) => node.contains(document.activeElement));
  change();
  if (place < 0 || list.contains(document.activeElement)) return;
  const neighbour = list.children[Math.min(place, list.children.length - 1)];
  (neighbour?.querySelector("button:last-of-type") ?? fallback).focus({ preventScroll: true });
}

export function saveFile(blob, name) {
  const href = URL.createObjectURL(blob);
  make("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
