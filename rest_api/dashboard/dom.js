// A small virtual DOM: `h` describes elements, and `patch` updates the page in place, so that focus,
// scrolling and typing survive. Strings are never parsed as markup.

const SVG = "http://www.w3.org/2000/svg";
const drawn = new WeakMap();

/**
 * `tag` may carry classes, as in "p.note". `key` tells siblings apart, `on...` are handlers, and
 * `choice` is a select's value. Children that are null, undefined or false are left out.
 */
export function h(tag, props, ...children) {
  const [name, ...classes] = tag.split(".");
  const all = [...classes, props?.class].filter(Boolean).join(" ");
  return { tag, name, props: all ? { ...props, class: all } : (props ?? {}), children };
}

export function patch(parent, ...children) {
  const focused = /** @type {HTMLElement} */ (document.activeElement);
  patchChildren(parent, children);
  // Moving an element takes the focus from it.
  if (focused !== document.activeElement && focused?.isConnected) {
    focused.focus({ preventScroll: true });
  }
}

export const byId = (id) => document.getElementById(id);

function patchChildren(parent, children) {
  const existing = new Map([...parent.childNodes].map((node) => [drawn.get(node)?.key, node]));
  const counts = new Map();
  const nodes = children.flat(Infinity).filter(isShown).map((child) => {
    const kind = `${child.tag ?? "#text"} ${child.props?.key ?? ""}`;
    counts.set(kind, (counts.get(kind) ?? 0) + 1);
    const key = `${counts.get(kind)} ${kind}`;
    return update(existing.get(key) ?? create(parent, child), child, key);
  });
  const kept = new Set(nodes);
  for (const node of [...parent.childNodes]) if (!kept.has(node)) node.remove();
  let next = parent.firstChild;
  for (const node of nodes) {
    if (node === next) next = node.nextSibling;
    else parent.insertBefore(node, next);
  }
}

function isShown(value) {
  return value !== null && value !== undefined && value !== false;
}

function create(parent, child) {
  if (!child.tag) return document.createTextNode("");
  const namespace = child.name === "svg" ? SVG : parent.namespaceURI;
  return document.createElementNS(namespace, child.name);
}

function update(node, child, key) {
  const before = drawn.get(node)?.props ?? {};
  drawn.set(node, { key, props: child.props });
  if (!child.tag) {
    if (node.data !== String(child)) node.data = child;
    return node;
  }
  for (const name of Object.keys({ ...before, ...child.props })) {
    const value = child.props[name];
    if (value === before[name] || name === "key" || name === "choice") continue;
    if (name.startsWith("on")) node[name] = value ?? null;
    else if (name.startsWith("aria-") ? value === undefined : !isShown(value)) {
      node.removeAttribute(name);
    } else node.setAttribute(name, value);
  }
  patchChildren(node, child.children);
  if (child.props.choice !== before.choice) node.value = child.props.choice;
  return node;
}
