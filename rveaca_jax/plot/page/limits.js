// Limits: what they let through, how they change, and their controls under the parallel coordinates.

const MOST_LABEL_BUTTONS = 200;

const limitOn = (column) => view.limits.find(({ name }) => name === column.name);
const openLimit = ({ name, labels }) => (labels ? { name, labels: null } : { name, low: null, high: null });
const isOpen = ({ labels, low, high }) => (labels ?? low ?? high ?? null) === null;
const withoutLimit = (column) => view.limits.filter(({ name }) => name !== column.name);
const withLimit = (limit, limits = view.limits) =>
  (limits.some(({ name }) => name === limit.name) ? limits.map((other) => (other.name === limit.name ? limit : other)) : [...limits, limit]);

/** Whether a row passes. A missing value passes only an open limit. */
function testOf(limit) {
  const { values, labels } = named.get(limit.name), kept = new Set(limit.labels);
  const low = limit.low ?? -Infinity, high = limit.high ?? Infinity;
  if (isOpen(limit)) return () => true;
  return labels ? (row) => kept.has(labels[values[row]]) : (row) => low <= values[row] && values[row] <= high;
}

/** The limit between two ends that were drawn on `scale`, rounded for reading. */
function limitBetween(column, ends, scale) {
  const [low, high] = ends.sort((a, b) => a - b), { name, labels } = column, whole = scaleIn(column);
  if (labels) return { name, labels: labels.filter((_, code) => low <= code && code <= high) };
  const tidy = (value) => Number(value.toPrecision(scale.digits));
  return { name, low: low <= whole.low ? null : tidy(low), high: high >= whole.high ? null : tidy(high) };
}

/** `limits`, with what both `limit` and their own on its column let through. */
function narrowed(limits, limit) {
  const old = limits.find(({ name }) => name === limit.name) ?? limit, kept = new Set(old.labels ?? limit.labels);
  const end = (side, pick) => (old[side] === null || limit[side] === null ? old[side] ?? limit[side] : pick(old[side], limit[side]));
  const both = limit.labels ? { labels: limit.labels.filter((label) => kept.has(label)) } : { low: end("low", Math.max), high: end("high", Math.min) };
  return isOpen(both) ? limits : withLimit({ name: limit.name, ...both }, limits);
}

/** Without its last label a limit goes, unless it must stay to keep the focus. */
function toggleLabel(column, label, mustStay = false) {
  const labels = toggled(limitOn(column)?.labels ?? [], label);
  update({ limits: labels.length ? withLimit({ name: column.name, labels }) : mustStay ? withLimit(openLimit(column)) : withoutLimit(column) });
}

/** A button that selects by a label, wherever the label is shown. */
function labelButton(column, code, { class: kind, ...attributes }, ...children) {
  const label = column.labels[code], kept = limitOn(column)?.labels;
  const onclick = ({ currentTarget }) => toggleLabel(column, label, currentTarget.closest(".limit") !== null);
  const isKept = Boolean(kept?.includes(label));
  return h("button", { class: classes("plain", kind, kept && !isKept && "off"), title: label, "aria-pressed": String(isKept), onclick, ...attributes }, ...children);
}

/** Go to the controls of a column's limit, which is how the keyboard sets one. */
function editLimit(column) {
  update({ limits: withLimit(limitOn(column) ?? openLimit(column)) });
  find("#limits").querySelectorAll(".limit")[view.limits.indexOf(limitOn(column))].querySelector("input, button").focus();
}

function drawLimits() {
  const chip = (limit) => {
    const column = named.get(limit.name), some = column.labels?.slice(0, MOST_LABEL_BUTTONS);
    const end = (side, word) => numberField(`${word} ${column.name}`, limit[side], { placeholder: "any" },
      (value) => ({ limits: withLimit({ ...limit, [side]: value }) }));
    const controls = some
      ? [...shortened(some, 24).map((text, code) => labelButton(column, code, {}, text)), some.length < column.labels.length && "… drag on the axis for the rest"]
      : [end("low", "Least"), " to ", end("high", "Greatest")];
    return h("span", { key: column.name, class: "limit", role: "group", "aria-label": `Limit on ${column.name}` },
      h("b", { title: column.name }, column.short), h("span", {}, ...controls),
      h("button", { class: "plain", "aria-label": `Clear ${column.name}`, onclick: () => update({ limits: withoutLimit(column) }) }, "×"));
  };
  patch(find("#limits"), view.limits.map(chip), view.limits.length
    ? h("button", { key: "clear", id: "clear", onclick: () => update({ limits: [] }) }, "Clear all")
    : h("span", { class: "hint" }, "Drag along an axis to select, or press its name to type a limit. Press a design to pin it. Drag a name to move its axis."));
  drawFaults("#limits");
}
