// The smaller parts: the header, the menus and legend, the comparison and the tip.

const checkbox = (checked, onchange, ...label) => h("label", {}, h("input", { type: "checkbox", checked, onchange }), " ", ...label);

const menu = (key, label) => h("select", { id: key, "aria-label": label, value: view[key], onchange: ({ target }) => update({ [key]: target.value }) },
  byRole.map(({ name, short }) => h("option", { value: name }, short)));

const nOfKind = KINDS.map((kind) => allRows.filter((row) => kindOf(row) === kind).length);

function drawHeader() {
  const nShown = shownRows(view.hidden).length, total = `${counted(nShown)} design${nShown === 1 ? "" : "s"}`;
  patch(find("#count"), view.limits.every(isOpen) ? total : `${counted(selectedRows().length)} of ${total} selected`);
  patch(find("#kinds"), KINDS.map((kind, i) => i && nOfKind[i]
    && checkbox(!view.hidden.includes(kind), () => update({ hidden: toggled(view.hidden, kind) }), `Show ${counted(nOfKind[i])} ${kind}`)));
  find("#download").disabled = selectedRows().length === 0;
  const warnings = [...content.warnings, ...(addressFits ? [] : ["A part of the address does not fit these designs, and is left out."])];
  patch(find("#notice"), [content.goals, ...warnings].join(" "));
  find("#notice").classList.toggle("warning", warnings.length > 0);
}

function drawMenus() {
  const toggleAxis = (name) => () => update({ axes: view.axes.length > 1 || view.axes[0] !== name ? toggled(view.axes, name) : view.axes });
  patch(find("#axes summary"), `Axes: ${view.axes.length} of ${counted(byRole.length)}`);
  patch(find("#axes div"), byRole.map(({ name }) => checkbox(view.axes.includes(name), toggleAxis(name), name)));
  patch(find("#colouring"), h("label", {}, "Colour ", menu("colour", "Colour")), h("span", { id: "legend" }, legend(named.get(view.colour))));
  patch(find("#pair .bar"), menu("y", "Vertical axis"), "against", menu("x", "Horizontal axis"), h("span", { class: "push" }),
    checkbox(view.zoom, () => update({ zoom: !view.zoom }), "Zoom"));
}

function legend(column) {
  const { low, high, digits, nMissing } = scaleIn(column), swatch = (colour) => h("span", { class: "swatch", style: `background:${colour}` });
  const missing = nMissing > 0 && h("span", {}, swatch(NO_VALUE), "missing");
  if (!column.labels) {
    return [rounded(low, digits - 1), h("span", { class: "ramp", style: `background:linear-gradient(to right,${SHADES})` }), rounded(high, digits - 1), missing];
  }
  const nMore = column.labels.length - CATEGORIES.length;
  const entries = shortened(column.labels.slice(0, CATEGORIES.length), 24).map((text, code) => labelButton(column, code, {}, swatch(CATEGORIES[code]), text));
  return [...entries, nMore > 0 && `and ${counted(nMore)} more, in the same colours`, missing];
}

function drawComparison() {
  const compared = marks(), rows = compared.map(({ row }) => row);
  const heading = ({ row, colour }) => {
    const index = content.index[row];
    return h("th", { key: index, scope: "col", style: `color:${colour}`, "data-index": index },
      h("small", {}, tagsOf(row) || "pinned"), h("br"), String(index),
      view.pins.includes(index) && h("button", { class: "plain", "aria-label": `Unpin design ${index}`, onclick: () => togglePin(row) }, "×"));
  };
  const line = (column, i) => {
    const [low, high] = extent(column, rows), best = goal(column) && low < high ? (column.maximize ? high : low) : undefined;
    return h("tr", { class: classes(column.role, i && byRole[i - 1].role !== column.role && "first") },
      h("th", { class: "name", scope: "row", title: column.name }, column.short, " ", h("small", {}, goal(column))),
      rows.map((row) => h("td", { class: column.values[row] === best && "best", title: exact(column, row) }, written(column, row))));
  };
  patch(find("#comparison .scroll"), h("table", { style: `--designs:${rows.length}` },
    h("thead", {}, h("tr", {}, h("th", { class: "name" }, "Design"), compared.map(heading))), h("tbody", {}, byRole.map(line))));
  find("#pin-choice").disabled = chosenRow() === undefined || view.pins.includes(content.index[chosenRow()]);
}

function drawTip(row, event) {
  const tip = find("#tip"), perColumn = Math.max(Math.floor((innerHeight - 70) / 17), 5);
  tip.hidden = row === undefined;
  if (tip.hidden) return;
  const shown = byRole.slice(0, perColumn * Math.max(Math.floor(innerWidth / 190), 1));
  const nLines = Math.ceil(shown.length / Math.ceil(shown.length / Math.min(perColumn, Math.max(20, shown.length / 4))));
  patch(tip, h("b", {}, `Design ${content.index[row]} `), h("small", {}, tagsOf(row)),
    h("div", { class: "values", style: `grid-template-rows:repeat(${nLines},auto)` }, shown.map((column) =>
      h("div", { class: column.role }, h("span", {}, column.short), h("span", {}, written(column, row, 2))))),
    shown.length < byRole.length && h("small", {}, `Pin it to see the other ${counted(byRole.length - shown.length)} values.`));
  const { offsetWidth: width, offsetHeight: height } = tip, { clientX: x, clientY: y } = event;
  tip.style.left = `${Math.max(x + 18 + width < innerWidth ? x + 18 : x - 18 - width, 0)}px`;
  tip.style.top = `${Math.max(Math.min(y + 14, innerHeight - height - 6), 0)}px`;
}
