// The designs by column, and how a column's values are written, placed on an axis and coloured.
// A value is a number, the place of a label in the column's `labels`, or NaN where it is missing.

const content = JSON.parse(find("#content").textContent);
const shortNames = shortened(content.columns.map(({ name }) => name), 26);
const columns = content.columns.map(({ float64, ...column }, i) => ({
  ...column,
  short: shortNames[i],
  values: new Float64Array(Uint8Array.from(atob(float64), (c) => c.charCodeAt(0)).buffer),
}));
const named = new Map(columns.map((column) => [column.name, column]));
const objectives = content.objectives.map((name) => named.get(name));
// A column of standard errors is shown beside its objective, and not on its own.
for (const column of objectives) column.errors = named.get(column.errorColumn)?.values;
const byRole = [...objectives, ...["variable", "other"].flatMap((role) => columns.filter((column) => column.role === role))];

const allRows = content.index.map((_, row) => row);
const rowOf = new Map(content.index.map((index, row) => [index, row]));
const KINDS = ["front", "dominated", "infeasible", "unfinished"];
const kindOf = (row) => KINDS[content.kinds[row]];
const isDoubtful = (row) => content.kinds[row] >= KINDS.indexOf("infeasible");

// Okabe and Ito's colours, and viridis without its palest end.
const CATEGORIES = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#7a6fbe", "#8a8a2e"];
const RAMP = [[68, 1, 84], [65, 68, 135], [42, 120, 142], [34, 168, 132], [122, 209, 81], [223, 200, 30]];
const SHADES = Array.from({ length: 24 }, (_, i) => {
  const at = (i / 24) * (RAMP.length - 1), k = Math.floor(at);
  return `rgb(${RAMP[k].map((low, j) => Math.round(low + (at - k) * (RAMP[k + 1][j] - low)))})`;
});
const NO_VALUE = "#9aa5b1", UNSELECTED = "#dfe3e8";

const goal = (column) => (column.role !== "objective" ? "" : column.maximize ? "max" : "min");

function extent(column, rows) {
  let low = Infinity, high = -Infinity;
  for (const row of rows) {
    if (column.values[row] < low) low = column.values[row];
    if (column.values[row] > high) high = column.values[row];
  }
  return low <= high ? [low, high] : [0, 0];
}

/** The map between a column's values in `rows` and 0 to 1. It is logarithmic if a linear one would crowd them. */
function scaleOf(column, given) {
  const rows = given.filter((row) => !Number.isNaN(column.values[row])), nMissing = given.length - rows.length;
  if (column.labels) {
    const n = column.labels.length;
    return { low: 0, high: n - 1, nMissing, share: (code) => (code + 0.5) / n, value: (share) => share * n - 0.5 };
  }
  const [low, high] = extent(column, rows);
  const nCrowded = rows.reduce((n, row) => n + (column.values[row] < high / 20), 0);
  const isLog = low > 0 && high > 300 * low && nCrowded > 0.4 * rows.length && high < 1e15 * low;
  const [to, from] = isLog ? [Math.log10, (z) => 10 ** z] : [(x) => x, (z) => z];
  const start = to(low), span = to(high) - start;
  // Enough digits to tell the values apart, however far they lie from 0.
  const lost = isLog || !span ? 0 : Math.floor(Math.log10(Math.max(-low, high) / span));
  return {
    low, high, isLog, nMissing,
    digits: span ? Math.min(4 + Math.max(lost, 0), 17) : 7,
    isWhole: rows.every((row) => Number.isInteger(column.values[row])),
    share: (x) => (span ? (to(x) - start) / span : Number.isNaN(x) ? NaN : 0.5),
    value: (share) => from(start + share * span),
  };
}

/** A column's scale over the designs that are shown. */
const scaleIn = (column) => (column.scale ??= memo(scaleOf))(column, shownRows(view.hidden));

/** A design's value for reading, with `more` digits than its axis needs. */
function written(column, row, more = 1) {
  const value = column.values[row], error = column.errors?.[row];
  if (Number.isNaN(value)) return h("span", { class: "missing" }, "missing");
  if (column.labels) return column.labels[value];
  return rounded(value, Math.min(scaleIn(column).digits + more, 17)) + (error >= 0 ? ` ±\u00a0${rounded(error, 2)}` : "");
}

/** A design's value with every digit. */
function exact(column, row) {
  const value = column.values[row];
  return Number.isNaN(value) ? "" : column.labels ? column.labels[value] : String(value);
}

/** [value, text] of an axis's ends, and of round values between them. */
function ticksOf(column, { low, high, isLog, isWhole, digits, share }) {
  if (column.labels) {
    const every = Math.ceil(column.labels.length / 16), codes = [...column.labels.keys()].filter((code) => code % every === 0);
    return shortened(codes.map((code) => column.labels[code]), 16).map((text, i) => [codes[i], text]);
  }
  if (low === high) return [[low, rounded(low, digits)]];
  const rough = (isLog ? Math.log10(high / low) : high - low) / 5, power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max([1, 2, 5, 10].find((k) => k * power >= rough * 0.999) * power, isLog || isWhole ? 1 : 0);
  const first = Math.ceil((isLog ? Math.log10(low) : low) / step);
  const inner = Array.from({ length: 6 }, (_, k) => (first + k) * step).map((z) => (isLog ? 10 ** z : z));
  const values = [low, ...inner.filter((value) => Math.abs(share(value) - 0.5) < 0.43), high];
  const isNoise = (value) => !isLog && value !== 0 && Math.abs(value) < (high - low) * 1e-4;
  return values.map((value) => [value, isNoise(value) ? "≈0" : rounded(value, digits - 1)]);
}

function colourOf(column, row) {
  const value = column.values[row];
  if (Number.isNaN(value)) return NO_VALUE;
  if (column.labels) return CATEGORIES[value % CATEGORIES.length];
  return SHADES[Math.min(Math.max(Math.floor(scaleIn(column).share(value) * SHADES.length), 0), SHADES.length - 1)];
}

const scrambled = (row) => Math.imul(row + 1, 0x9e3779b1) >>> 0;
const mixedRows = [...allRows].sort((a, b) => scrambled(a) - scrambled(b));

/** The rows in an order of which every beginning is a fair sample. */
function mixed(rows) {
  const isWanted = new Uint8Array(allRows.length);
  for (const row of rows) isWanted[row] = 1;
  return mixedRows.filter((row) => isWanted[row]);
}
