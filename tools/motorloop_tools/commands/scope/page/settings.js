// A widget for each row of the firmware's settings table.

import { element } from "./dom.js";

const NOTCHES = 1000;
const SEND_EVERY_MS = 80; // while a slider is dragged

const rounded = (value, digits) => Number(value.toPrecision(digits));
const brief = (value) =>
  Math.abs(value) >= 1e6 ? rounded(value, 3).toExponential().replace("+", "") : String(rounded(value, 3));

// A logarithmic slider runs from `slider_low`, and keeps its first notch for the true low end.
function toValue({ low, high, slider_low, slider_high, log }, notch) {
  if (notch === 0) return low;
  const share = notch / NOTCHES;
  const value = log
    ? slider_low * (slider_high / slider_low) ** share
    : slider_low + (slider_high - slider_low) * share;
  return Math.min(high, Math.max(low, rounded(value, 3)));
}

function toNotch({ slider_low, slider_high, log }, value) {
  if (value === null || value <= slider_low) return 0;
  const share = log
    ? Math.log(value / slider_low) / Math.log(slider_high / slider_low)
    : (value - slider_low) / (slider_high - slider_low);
  return Math.round(share * NOTCHES);
}

function numberField(row, id, label) {
  const field = element("input", { type: "number", step: "any", id, ariaLabel: label });
  if (row.optional) field.placeholder = "off";
  // What is being typed is not overwritten.
  field.addEventListener("input", () => (field.dataset.typing = "yes"));
  for (const event of ["change", "blur"]) {
    field.addEventListener(event, () => delete field.dataset.typing);
  }
  return field;
}

function fill(field, value) {
  if (!field.dataset.typing) field.value = value === null ? "" : rounded(value, 5);
}

// Text that is no number is sent as text, for the board to refuse. It must not read as "off".
function read(field) {
  if (field.validity.badInput) return "not a number";
  return field.value === "" ? null : field.valueAsNumber;
}

function flag(row, id, change) {
  const box = element("input", { type: "checkbox", id, role: "switch" });
  box.onchange = () => change(box.checked);
  return { inTitle: [box, " "], inputs: [], show: (value) => (box.checked = value) };
}

function pair(row, id, change) {
  const fields = ["low", "high"].map((end) => numberField(row, `${id}-${end}`, `${row.name} ${end}`));
  for (const field of fields) {
    field.onchange = () => {
      const ends = fields.map(read);
      if (ends.every((end) => end === null)) change(null);
      else if (!ends.includes(null)) change(ends);
      else field.dataset.typing = "yes"; // until the other end is given
    };
  }
  const show = (ends) => fields.forEach((field, i) => fill(field, ends ? ends[i] : null));
  return { inputs: fields, ends: [row.low, row.high], show };
}

function slider(row, id, change) {
  const field = numberField(row, id, row.name);
  const range = element("input", {
    type: "range", id: `${id}-slider`, min: 0, max: NOTCHES, ariaLabel: `${row.name} slider`,
  });
  let waiting = null;
  let held = false;
  range.onpointerdown = () => (held = true);
  range.onpointerup = range.onpointercancel = range.onblur = () => (held = false);
  range.oninput = () => {
    const value = () => toValue(row, range.valueAsNumber);
    fill(field, value());
    waiting ??= setTimeout(() => {
      waiting = null;
      change(value());
    }, SEND_EVERY_MS);
  };
  field.onchange = () => change(read(field));
  function show(value) {
    if (held || waiting !== null) return;
    fill(field, value);
    // Rounding would undo an arrow key's one notch.
    const here = toValue(row, range.valueAsNumber);
    if (value === null || rounded(value, 5) !== here) range.value = toNotch(row, value);
  }
  field.title = `Takes ${brief(row.low)} to ${brief(row.high)}`;
  return { inputs: [range, field], ends: [toValue(row, 0), toValue(row, NOTCHES)], show };
}

// Fills `parent`, and returns a function that shows the board's values, and marks the unsaved.
export function buildSettings(parent, rows, change) {
  const topics = new Map();
  const widgets = rows.map((row) => {
    if (!topics.has(row.topic)) {
      const summary = element("summary", {}, row.topic);
      topics.set(row.topic, element("details", { open: topics.size === 0 }, summary));
    }
    const make = { flag, pair, number: slider }[row.kind];
    const widget = make(row, `set-${row.name}`, (value) => change(row.name, value));
    const title = element("label", { className: "title" }, ...(widget.inTitle ?? []),
      element("code", {}, row.name), element("span", {}, row.meaning));
    const box = element("div", { className: "setting" }, title, ...widget.inputs);
    if (widget.ends) {
      const range = `${widget.ends.map(brief).join(" to ")}${row.optional ? "; empty is off" : ""}`;
      box.append(element("small", {}, element("span", {}, range), element("span", {}, row.unit)));
    }
    topics.get(row.topic).append(box);
    return { ...widget, box };
  });
  parent.replaceChildren(...topics.values());
  return (values, unsaved) => rows.forEach(({ name }, i) => {
    widgets[i].show(values[name]);
    widgets[i].box.classList.toggle("unsaved", unsaved.includes(name));
  });
}
