// Round numbers for an axis, and numbers as text.

export const FONT = "11px system-ui, sans-serif";
export const INK = "#1c2530", GRID = "#e9ecf1", ZERO_LINE = "#c3cad4";

// The least of 1, 2 and 5 times a power of ten that covers `span` in `most` steps.
export function roundStep(span, most) {
  const rough = span / Math.max(1, most);
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
}

// [value, label] for each round number from `low` to `high`.
export function marks(low, high, most) {
  const step = roundStep(high - low, most);
  const decimals = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
  const found = [];
  for (let n = Math.ceil(low / step); n * step <= high; n++) {
    found.push([n * step, fixed(n * step, decimals)]);
  }
  return found;
}

// No value is a dash, and there is no "-0".
export function fixed(value, decimals) {
  return Number.isFinite(value) ? Number(value.toFixed(decimals)).toFixed(decimals) : "–";
}
