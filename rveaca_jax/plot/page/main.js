// Drawing the whole page from the view, and the design under the pointer, which is no part of it.

const POINTED = "#1f2933";
let pointed;

function drawMarks() {
  const marked = marks().filter(({ row }) => !view.hidden.includes(kindOf(row))).reverse();
  if (pointed !== undefined) marked.push({ row: pointed, colour: POINTED });
  parallel.mark(marked);
  scatter.mark(marked);
}

function draw(parts = [drawHeader, drawMenus, drawLimits, drawPreferences, drawComparison, table.draw, parallel.draw, scatter.draw, drawMarks]) {
  const focused = document.activeElement;
  for (const part of parts) part();
  if (focused !== document.activeElement) focused?.focus(); // a node loses the focus when it changes places
}

/** A finger does not hover, so it pins what it wants to read. */
function point(row, event) {
  if (event?.pointerType === "touch" || (row === undefined && pointed === undefined)) return;
  pointed = row;
  drawTip(row, event);
  drawMarks();
}

/** The selected design that is nearest to the pointer, if any is within its reach. */
function nearestRow(event, distanceTo) {
  let nearest, least = event.pointerType === "touch" ? 14 : 6;
  for (const row of selectedRows()) {
    const distance = distanceTo(row);
    if (distance < least) [nearest, least] = [row, distance];
  }
  return nearest;
}

find("#save").onclick = saveView;
find("#download").onclick = table.download;
find("#pin-choice").onclick = () => togglePin(chosenRow());
find("#reset").onclick = () => {
  drafts.clear();
  update({ weights: null, aspirations: objectives.map(() => null) });
};
addEventListener("pointerdown", ({ target }) => target.closest?.("#axes") || (find("#axes").open = false));
addEventListener("keydown", ({ key }) => key === "Escape" && (find("#axes").open = false));
addEventListener("popstate", readAddress);
readAddress();
const resizing = new ResizeObserver(() => requestAnimationFrame(() => draw()));
for (const id of ["#parallel", "#scatter"]) resizing.observe(find(id));
