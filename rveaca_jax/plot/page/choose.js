// The rules of rv.choose, in run/_choose.py. A test holds the two together.

const TIE_BREAK = 1e-4, LEAST_BULGE = 1e-3, SAME_SCORE = 1e-12;

const minimised = allRows.map((row) =>
  objectives.map(({ values, float32, maximize }) => (float32 ? Math.fround(values[row]) : values[row]) * (maximize ? -1 : 1)),
);

function dominates(a, b) {
  let isBetter = false;
  for (let i = 0; i < a.length; i++) {
    if (a[i] > b[i]) return false;
    if (a[i] < b[i]) isBetter = true;
  }
  return isBetter;
}

// In this order, whatever dominates a row comes before it.
const inOrder = (a, b) => minimised[a].reduce((order, value, i) => order || value - minimised[b][i], 0);
const offTheFront = allRows.filter((row) => ["dominated", "infeasible"].includes(kindOf(row))).sort(inOrder);
// The row that last dominated each one is tried first, which spares most of a brush's comparisons.
const dominator = new Int32Array(allRows.length).fill(-1);

/** The non-dominated among the least violating of `given` that are finished, on their own scale from 0 to 1. */
function frontOf(given) {
  const rows = given.filter((row) => kindOf(row) !== "unfinished"), isLive = new Uint8Array(allRows.length);
  const least = rows.reduce((rank, row) => Math.min(rank, content.violationRank[row]), Infinity);
  for (const row of rows) isLive[row] = content.violationRank[row] === least;
  const front = rows.filter((row) => kindOf(row) === "front");
  for (const row of offTheFront) {
    if (!isLive[row] || isLive[dominator[row]]) continue;
    const other = front.find((candidate) => dominates(minimised[candidate], minimised[row]));
    if (other === undefined) front.push(row);
    else dominator[row] = other;
  }
  front.sort((a, b) => a - b);
  const bound = (pick, start) => objectives.map((_, i) => front.reduce((v, row) => pick(v, minimised[row][i]), start));
  const ideal = bound(Math.min, Infinity);
  const unit = bound(Math.max, -Infinity).map((worst, i) => worst - ideal[i] || Infinity);
  const scaled = front.map((row) => minimised[row].map((value, i) => (value - ideal[i]) / unit[i]));
  return { rows: front, scaled, ideal, unit, sums: scaled.map((values) => values.reduce((a, b) => a + b)) };
}

const leastOf = (scores) => scores.reduce((a, b) => Math.min(a, b), Infinity);

function bestOf(front, scores) {
  const least = leastOf(scores);
  return front.rows[scores.findIndex((score) => score <= least + SAME_SCORE * (1 + Math.abs(least)))];
}

/** By weights and, unless they are all null, aspirations. An objective without an aspiration then does not count. */
function closest(front, weights, aspirations = []) {
  const aspires = aspirations.some((value) => value !== null);
  const used = weights.map((weight, i) => (aspires && aspirations[i] === null ? 0 : weight));
  const most = Math.max(...used), { scaled, ideal, unit, sums } = front;
  if (most === 0) return undefined;
  const target = objectives.map(({ maximize }, i) => (aspires ? (aspirations[i] * (maximize ? -1 : 1) - ideal[i]) / unit[i] : 0));
  const counting = used.flatMap((weight, i) => (weight > 0 && unit[i] < Infinity ? [i] : []));
  const worstGap = (values) =>
    counting.reduce((worst, i) => Math.max(worst, (values[i] - target[i]) * (used[i] / most)), counting.length ? -Infinity : 0);
  return bestOf(front, scaled.map((values, k) => worstGap(values) + TIE_BREAK * (sums[k] / values.length)));
}

function knee(front) {
  const atTheEnds = front.sums.filter((_, k) => Math.max(...front.scaled[k]) >= 1 - LEAST_BULGE);
  const bulges = leastOf(front.sums) < leastOf(atTheEnds) - LEAST_BULGE;
  return bulges ? bestOf(front, front.sums) : closest(front, objectives.map(() => 1));
}
