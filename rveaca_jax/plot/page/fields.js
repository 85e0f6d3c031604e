// Fields for numbers. A number takes effect as it is typed, so leaving the field changes nothing under the pointer.

/** What was typed in each field, by its label: { text, fault, stored }. It shows while the view agrees with it. */
const drafts = new Map();

/** `changesFor` gives the view's changes for a number, or for null. What cannot be read counts as `blank`. */
function numberField(label, stored, { blank = null, ...attributes }, changesFor) {
  if (drafts.get(label)?.stored !== stored) drafts.delete(label);
  const draft = drafts.get(label);
  return h("input", {
    type: "text", "aria-label": label, "aria-invalid": Boolean(draft?.fault) && "true", "data-fault": draft?.fault,
    value: draft?.text ?? stored ?? "", ...attributes,
    oninput: ({ target }) => {
      const { value, fault } = typedNumber(target.value, attributes.min);
      drafts.set(label, { text: target.value, fault, stored: value ?? blank });
      update(changesFor(value ?? blank), label);
    },
    onchange: () => {
      if (!drafts.get(label)?.fault) drafts.delete(label);
      draw();
    },
  });
}

/** Say why the fields in a part of the page are not used. */
function drawFaults(part) {
  const faults = [...find(part).querySelectorAll("[data-fault]")].map((field) => field.dataset.fault);
  patch(find(part).closest("section").querySelector(".fault"), faults.join(" "));
}
