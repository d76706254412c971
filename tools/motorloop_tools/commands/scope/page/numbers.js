// The live numbers above the plots.

import { fixed } from "./axes.js";
import { element, setText } from "./dom.js";

const MEAN_S = 0.1; // one tick's speed or duty is too noisy to read

// Fills `parent`, and returns a function that shows the newest values of a History.
export function buildNumbers(parent, columns, motors, motor) {
  const tiles = [
    ["Speed", ["speed_rpm", 1, " rpm"]],
    ["Position", ["position_deg", 1, "°"]],
    ["Duty", ["duty", 2, ""]],
    ["Torque", ["torque", 2, ""]],
    ["Current", [`amps_${motor}`, 2, " A"]],
    ["Supply", [`volts_${motor}`, 2, " V"]],
    ...motors.map((name, i) => [name, [`rpm_${i}`, 1, " rpm"], [`amps_${i}`, 2, " A"]]),
  ].filter(([, [column]]) => columns.includes(column));
  const fields = [];
  parent.replaceChildren(...tiles.map(([title, ...readings]) => {
    const tile = element("div", { className: readings.length > 1 ? "other" : "" }, element("dt", {}, title));
    for (const [column, decimals, unit] of readings.filter(([name]) => columns.includes(name))) {
      fields.push({ column, decimals, unit, dd: tile.appendChild(element("dd", { id: `now-${column}` })) });
    }
    return tile;
  }));
  return (history) => {
    for (const { column, decimals, unit, dd } of fields) {
      const value = history?.recent(column, column === "position_deg" ? 0 : MEAN_S);
      setText(dd, fixed(value, decimals) + unit);
    }
  };
}
