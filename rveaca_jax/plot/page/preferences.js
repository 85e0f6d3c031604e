// Weights and aspirations, the rule by which they choose, and the command that searches where they point.

function drawPreferences() {
  const weights = view.weights ?? objectives.map(() => 1), replaced = (list, i, value) => list.map((old, k) => (k === i ? value : old));
  const line = (column, i) => {
    const weighted = (weight) => ({ weights: replaced(weights, i, weight) }), slider = `Slider for ${column.name}`;
    const controls = [
      h("input", {
        type: "range", min: 0, max: 4, step: 0.05, value: weights[i], "aria-label": slider,
        oninput: ({ target }) => preview(weighted(Number(target.value))), onchange: () => update({}, slider),
      }),
      numberField(`Weight of ${column.name}`, weights[i], { class: "weight", min: 0, blank: 1 }, weighted),
      numberField(`Aspiration for ${column.name}`, view.aspirations[i], { placeholder: column.maximize ? "at least" : "at most" },
        (value) => ({ aspirations: replaced(view.aspirations, i, value) })),
    ];
    return h("tr", { class: isAspiring() && view.aspirations[i] === null && "unused" },
      h("td", { class: "name", title: column.name }, column.short), controls.map((control) => h("td", {}, control)));
  };
  patch(find("#preferences tbody"), objectives.map(line));
  drawFaults("#preferences");
  find("#reset").disabled = !view.weights && !isAspiring();
  find("#rule").dataset.choice = content.index[chosenRow()] ?? "";
  patch(find("#rule"), rule());
  patch(find("#search"), isAspiring() && searchLines());
}

function rule() {
  const among = view.limits.every(isOpen) ? "" : " in the selection";
  if (frontAmong(selectedRows()).rows.length === 0) return "No finished design is selected.";
  if (chosenRow() === undefined) return "Give an objective that counts a weight above 0.";
  const reason = isAspiring() ? `comes closest to the aspirations${among}; only objectives that have one count`
    : view.weights ? `has the least worst weighted objective${among}` : `is the knee${among}. Move a weight or type an aspiration to choose another`;
  return `Design ${content.index[chosenRow()]} ${reason}.`;
}

function searchLines() {
  const hopes = objectives.map(({ name }, i) => [name, view.aspirations[i]]).filter(([, value]) => value !== null);
  const quoted = (word) => (/^[\w.,:=+/@%-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);
  const command = [...content.command, "--aspiration", ...hopes.map((pair) => pair.join("="))].map(quoted).join(" ");
  const option = `aspiration={${hopes.map(([name, value]) => `${JSON.stringify(name)}: ${value}`).join(", ")}}`;
  const code = (id, text) => h("code", { id, tabindex: 0, onfocus: ({ target }) => getSelection().selectAllChildren(target) }, text);
  return ["To search near these aspirations, run", code("command", command), "or give rv.minimize", code("option", option)];
}
