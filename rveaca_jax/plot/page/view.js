// The view: one plain value from which everything is drawn, and which the address and a saved page carry.
// It names columns, labels and designs, and is replaced, never changed in place.

const MOST_AXES_AT_FIRST = 18, LEAST_VARIABLES_AT_FIRST = 4;

function firstView() {
  const varies = ({ values }) => values.some((value) => !Object.is(value, values[0]));
  const variables = columns.filter((column) => column.role === "variable" && varies(column));
  const nVariables = Math.max(MOST_AXES_AT_FIRST - objectives.length, LEAST_VARIABLES_AT_FIRST);
  return {
    axes: [...objectives, ...variables.slice(0, nVariables)].map(({ name }) => name),
    x: objectives[0].name,
    y: (byRole[1] ?? objectives[0]).name,
    colour: (variables.find(({ labels }) => labels?.length <= CATEGORIES.length) ?? objectives[2] ?? objectives[0]).name,
    zoom: false,
    hidden: allRows.some((row) => kindOf(row) === "front") ? ["infeasible"] : [],
    limits: [], // { name, low, high } or { name, labels }; null leaves any of these open
    pins: [],
    weights: content.weights,
    aspirations: objectives.map(() => null),
    sortBy: null,
    descending: false,
  };
}

/** For each field, whether a value fits these designs. An address may be mistyped, or come from another page. */
const FITS = (() => {
  const isName = (name) => byRole.includes(named.get(name)), isFlag = (value) => typeof value === "boolean";
  const isOpenOrNumber = (value) => value === null || Number.isFinite(value);
  const isSet = (list, fits, key = (item) => item) => Array.isArray(list) && list.every(fits) && new Set(list.map(key)).size === list.length;
  const isEach = (list, fits) => Array.isArray(list) && list.length === objectives.length && list.every(fits);
  const isLimit = (limit) => isName(limit?.name) && (named.get(limit.name).labels
    ? limit.labels === null || isSet(limit.labels, (label) => typeof label === "string")
    : limit.labels === undefined && [limit.low, limit.high].every(isOpenOrNumber));
  return {
    axes: (names) => isSet(names, isName) && names.length > 0,
    x: isName, y: isName, colour: isName, zoom: isFlag, descending: isFlag,
    hidden: (kinds) => isSet(kinds, (kind) => KINDS.indexOf(kind) > 0),
    limits: (limits) => isSet(limits, isLimit, ({ name }) => name),
    pins: (pins) => isSet(pins, (index) => rowOf.has(index)),
    weights: (weights) => weights === null || isEach(weights, (weight) => Number.isFinite(weight) && weight >= 0),
    aspirations: (values) => isEach(values, isOpenOrNumber),
    sortBy: (name) => name === null || isName(name),
  };
})();

const blankPage = document.documentElement.cloneNode(true);
const openingView = JSON.parse(find("#view").textContent) ?? firstView();
let view, addressFits, lastGesture;

/** The address holds the fields in which the view differs from the one that the page opens with. */
function readAddress() {
  let given = {};
  try {
    if (location.hash) given = JSON.parse(decodeURIComponent(location.hash.slice(1)));
  } catch {
    given = null;
  }
  const entries = Object.entries(given ?? {}), fitting = entries.filter(([key, value]) => Object.hasOwn(FITS, key) && FITS[key](value));
  view = { ...openingView, ...Object.fromEntries(fitting) };
  addressFits = given !== null && fitting.length === entries.length;
  lastGesture = undefined;
  drafts.clear();
  draw();
}

function writeAddress(gesture) {
  const changed = Object.entries(view).filter(([key, value]) => JSON.stringify(value) !== JSON.stringify(openingView[key]));
  const hash = changed.length ? `#${encodeURIComponent(JSON.stringify(Object.fromEntries(changed)))}` : "";
  // A notebook's frame has no address of its own.
  if (hash === location.hash || window !== top) return;
  history[gesture && gesture === lastGesture ? "replaceState" : "pushState"](null, "", location.href.split("#")[0] + hash);
  lastGesture = gesture;
}

/** The one way to change the view. Changes in a row with the same `gesture`, such as typing, are one step for Back. */
function update(changes, gesture) {
  preview(changes);
  writeAddress(gesture);
}

/** While a drag lasts. Browsers limit how often the address may change. */
function preview(changes, parts) {
  view = { ...view, ...changes };
  draw(parts);
}

function saveView() {
  const page = blankPage.cloneNode(true);
  page.querySelector("#view").textContent = JSON.stringify(view).replaceAll("<", "\\u003c");
  saveFile(`${document.title.replace(/\.\w+$/, "").slice(0, 80)} view.html`, "text/html", ["<!DOCTYPE html>\n", page.outerHTML]);
}

const toggled = (list, item) => (list.includes(item) ? list.filter((other) => other !== item) : [...list, item]);
const togglePin = (row) => row !== undefined && update({ pins: toggled(view.pins, content.index[row]) });

// What follows from the view.

const CHOICE = "#d7191c", KNEE = "#111", PINS = ["#c51b8a", "#b35806", "#2c5ee8", "#00796b", "#6a3d9a", "#607d00"];
const kneeRow = knee(frontOf(allRows));
const isAspiring = () => view.aspirations.some((value) => value !== null);

const shownRows = memo((hidden) => allRows.filter((row) => !hidden.includes(kindOf(row))));
const passingRows = memo((rows, limits) => limits.reduce((left, limit) => left.filter(testOf(limit)), rows));
const frontAmong = memo(frontOf);
const choiceAmong = memo((front, weights, aspirations) =>
  (weights || isAspiring() ? closest(front, weights ?? objectives.map(() => 1), aspirations) : knee(front)));

const selectedRows = () => passingRows(shownRows(view.hidden), view.limits);
const chosenRow = () => choiceAmong(frontAmong(selectedRows()), view.weights, view.aspirations);

const honoursOf = (row) => [row === chosenRow() && "choice", row === kneeRow && "knee"].filter(Boolean);
const tagsOf = (row) => [...honoursOf(row), ...(kindOf(row) === "front" ? [] : [kindOf(row)])].join(", ");

/** The designs that stand out, each once, the foremost first. */
function marks() {
  const looks = [[chosenRow(), CHOICE], [kneeRow, KNEE], ...view.pins.map((index, i) => [rowOf.get(index), PINS[i % PINS.length]])];
  return looks
    .filter(([row], i) => row !== undefined && looks.findIndex(([other]) => other === row) === i)
    .map(([row, colour]) => ({ row, colour, isDashed: colour === KNEE, tag: honoursOf(row).join(", ") || String(content.index[row]) }));
}
