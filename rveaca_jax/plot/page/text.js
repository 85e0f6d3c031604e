// Numbers and names as people read and type them.

const counted = (n) => n.toLocaleString("en");

function rounded(value, digits) {
  if (Number.isInteger(value) && Math.abs(value) < 1e12) return String(value);
  const short = Number(value.toPrecision(digits)), size = Math.abs(short);
  return size < 1e-4 || (size >= 1e8 && digits < 7) ? short.toExponential().replace("e+", "e") : String(short);
}

/** { value } of what was typed, which is null for nothing, and { fault } if it cannot be read. */
function typedNumber(text, least = -Infinity) {
  const plain = text.trim().replace(/[−–]/g, "-"), value = Number(plain.replace(",", "."));
  const refused = (fault) => ({ value: null, fault: `“${text}” is not used: ${fault}.` });
  if (/^[-+]?[.,]?$/.test(plain)) return { value: null };
  if (/^[-+]?[1-9]\d{0,2},\d{3}$/.test(plain)) return refused(`write ${plain.replace(",", "")} or ${plain.replace(",", ".")}`);
  if (!/^[-+\d.,e]+$/i.test(plain) || !Number.isFinite(value)) return refused("write a number such as 2.5");
  return value < least ? refused(`the least is ${least}`) : { value };
}

/** Texts cut to about `most` characters. Those that begin alike keep the place at which they differ. */
function shortened(texts, most) {
  const cut = (text, n) => (text.length > n ? `${text.slice(0, n - 1).replace(/[\ud800-\udbff]$/, "")}…` : text);
  const sorted = [...texts].sort(), place = new Map(sorted.map((text, i) => [text, i])), taken = new Set();
  const nShared = (a, b = "") => {
    let n = 0;
    while (n < a.length && a[n] === b[n]) n++;
    return n;
  };
  return texts.map((text, i) => {
    const differs = Math.max(...[-1, 1].map((step) => nShared(text, sorted[place.get(text) + step])));
    const head = cut(text, Math.ceil(most * 0.4)), room = most - head.length;
    const from = Math.max(text.lastIndexOf(" ", differs - 1), differs - Math.floor(room / 2), head.length);
    const short = text.length <= most || differs < most - 4 ? cut(text, most) : head + cut(text.slice(from), room);
    const own = taken.has(short) ? `${short} (${i + 1})` : short;
    taken.add(own);
    return own;
  });
}
