// Describing a part of the document, and making it so. Users' text becomes only text nodes and attribute values.

const find = (selector) => document.querySelector(selector);
const h = (tag, attributes = {}, ...children) => ({ tag, attributes, children });

/**
 * Give `parent` these children, leaving out those that are false. Nodes are reused, by their `key` or else by their
 * place, so that a redraw costs neither the focus, nor a drag, nor a click that is under way.
 */
function patch(parent, ...children) {
  const wanted = children.flat().map((child, i) => [child, `${child?.tag} ${child?.attributes?.key ?? `#${i}`}`]).filter(([child]) => child);
  const old = new Map([...parent.childNodes].map((node) => [node.key ?? node, node])), keys = new Set(wanted.map(([, key]) => key));
  for (const [key, node] of old) if (!keys.has(key)) node.remove();
  let next = parent.firstChild;
  for (const [child, key] of wanted) {
    const node = old.get(key) ?? Object.assign(child.tag ? document.createElementNS(parent.namespaceURI, child.tag) : new Text(), { key });
    if (child.tag) patchElement(node, child);
    else if (node.data !== child) node.data = child;
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
  }
}

function patchElement(node, { attributes: { key, value, checked, ...attributes }, children }) {
  // Otherwise a browser fills in what the control held on an earlier visit, whatever the view says.
  if ("autocomplete" in node) attributes.autocomplete = "off";
  for (const name in { ...node.given, ...attributes }) {
    const wanted = attributes[name] ?? false;
    if (name.startsWith("on")) node[name] = wanted || null;
    else if (wanted === false) node.removeAttribute(name);
    else if (wanted !== node.given?.[name]) node.setAttribute(name, wanted);
  }
  node.given = attributes;
  patch(node, ...children);
  if (value !== undefined && node.value !== String(value)) node.value = value;
  if (checked !== undefined) node.checked = checked;
}

const classes = (...names) => names.filter(Boolean).join(" ");

function pointIn(node, event) {
  const box = node.getBoundingClientRect();
  return [event.clientX - box.left, event.clientY - box.top];
}

/** Follow a mouse, pen or finger from `down`. The callbacks get its place in `frame`, and where it began. */
function drag(down, frame, { move, drop, tap, cancel }) {
  if (down.button !== 0) return;
  const node = down.currentTarget, start = pointIn(frame, down), slack = down.pointerType === "touch" ? 8 : 3;
  let hasMoved = false;
  node.setPointerCapture(down.pointerId);
  const over = new AbortController();
  const on = (type, act) => node.addEventListener(type, (event) => {
    if (event.pointerId !== down.pointerId) return;
    if (type !== "pointermove") over.abort();
    const at = pointIn(frame, event);
    hasMoved ||= Math.hypot(at[0] - start[0], at[1] - start[1]) > slack;
    act(at);
  }, { signal: over.signal });
  on("pointermove", (at) => hasMoved && move?.(at, start));
  on("pointerup", (at) => (hasMoved ? drop(at, start) : tap?.(start)));
  on("pointercancel", () => cancel?.());
}

/** The cleared pen of a canvas of this size, in the page's pixels. */
function penOf(canvas, width, height) {
  const sharpness = Math.min(devicePixelRatio, 2, 16000 / width);
  Object.assign(canvas, { width: width * sharpness, height: height * sharpness });
  const pen = canvas.getContext("2d");
  pen.scale(sharpness, sharpness);
  return pen;
}

function saveFile(name, type, parts) {
  const href = URL.createObjectURL(new Blob(parts, { type }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

/** `compute`, which runs again only when an argument is another one. */
function memo(compute) {
  let last, result;
  return (...given) => {
    if (!last || given.some((argument, i) => argument !== last[i])) [result, last] = [compute(...given), given];
    return result;
  };
}
