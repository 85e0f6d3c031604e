// The sortable table of the selected designs, of which only the rows in sight exist, and its download.

const table = (() => {
  const ROW_HEIGHT = 26, ROWS_IN_SIGHT = 12, ROWS_DRAWN = 20, ROWS_ABOVE = 4, FIRST_WIDTH = 160;
  const frame = find("#designs .scroll");

  const sortedRows = memo((rows, name, descending) => {
    const key = (row) => (name === null ? row : named.get(name).values[row]), isMissing = (row) => Number.isNaN(key(row));
    return [...rows].sort((a, b) => isMissing(a) - isMissing(b) || (descending ? -1 : 1) * (key(a) - key(b)) || a - b);
  });
  const order = () => sortedRows(selectedRows(), view.sortBy, view.descending);

  const longestLabel = byRole.map(({ labels }) => labels?.reduce((most, label) => Math.max(most, label.length), 7));
  const widthOf = (column, i) =>
    20 + 7.5 * Math.min(Math.max(column.short.length + 2, longestLabel[i] ?? scaleIn(column).digits + (column.errors ? 15 : 6)), 32);

  function heading({ name, short, role, maximize }, width) {
    const isSorted = name === view.sortBy, direction = view.descending ? "descending" : "ascending";
    const onclick = () => {
      frame.scrollTop = 0;
      update({ sortBy: name, descending: isSorted ? !view.descending : Boolean(maximize) });
    };
    return h("th", { class: role, scope: "col", style: `width:${width}px`, title: name, "aria-sort": isSorted && direction },
      h("button", { class: "plain", onclick }, isSorted && (view.descending ? "▼ " : "▲ "), short));
  }

  function line(row) {
    const index = content.index[row];
    return h("tr", {
      key: index, "data-index": index, class: classes(row === chosenRow() && "chosen", kindOf(row)),
      onpointermove: (event) => point(row, event), onclick: () => togglePin(row),
    }, h("td", { class: "name" }, h("input", { type: "checkbox", "aria-label": `Pin design ${index}`, checked: view.pins.includes(index) }), ` ${index}`, h("small", {}, tagsOf(row))),
    byRole.map((column) => h("td", { title: column.labels && exact(column, row) }, written(column, row))));
  }

  function draw() {
    const first = Math.max(Math.min(Math.floor(frame.scrollTop / ROW_HEIGHT) - ROWS_ABOVE, order().length - ROWS_DRAWN), 0);
    const rows = order().slice(first, first + ROWS_DRAWN), widths = byRole.map(widthOf);
    const space = (key, n) => h("tr", { key, style: `height:${n * ROW_HEIGHT}px`, "aria-hidden": "true" });
    patch(frame, h("table", { style: `--row:${ROW_HEIGHT}px;min-width:${widths.reduce((a, b) => a + b, FIRST_WIDTH)}px` },
      h("thead", {}, h("tr", {}, heading({ name: null, short: "Design", role: "name" }, FIRST_WIDTH), byRole.map((column, i) => heading(column, widths[i])))),
      h("tbody", {}, space("above", first), rows.map(line), space("below", order().length - first - rows.length))));
  }

  /** As files/_csv.py writes it: no text becomes a formula, and numbers keep every digit. The header tells our reader the rest. */
  function download() {
    const safe = (text) => (/^\s*[=+\-@＝＋－＠]|^[\t\r\n]/.test(text) ? `'${text}` : text);
    const field = (text) => (/[,"\r\n#]|^\s*(%|\/\/)/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
    const cell = (column, row) => (column.labels ? field(safe(exact(column, row))) : exact(column, row));
    const looksNumeric = (column) => column.labels && order().every((row) => !/[^-+\d.,e\s]/i.test(exact(column, row)));
    const suffix = (column) => (goal(column) ? ` (${goal(column)}imise)` : looksNumeric(column) ? " (label)" : "");
    const numbered = (index, cells) => (named.has("index") ? cells : [index, ...cells]);
    const lines = [
      numbered("index", columns.map((column) => field(safe(column.name + suffix(column))))),
      ...order().map((row) => numbered(content.index[row], columns.map((column) => cell(column, row)))),
    ];
    // Without the byte-order mark, Excel takes UTF-8 for its own locale's encoding.
    saveFile("selection.csv", "text/csv", ["\ufeff", ...lines.map((cells) => `${cells.join(",")}\r\n`)]);
  }

  frame.style.height = `${(Math.min(allRows.length, ROWS_IN_SIGHT) + 2) * ROW_HEIGHT}px`;
  frame.onscroll = draw;
  frame.onpointerleave = () => point(undefined);
  return { draw, download };
})();
