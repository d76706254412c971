// What can be plotted, panel by panel.

export const BLUE = "#1769c4", ORANGE = "#d9730d";
const GREEN = "#18895b", PINK = "#c2479b", PURPLE = "#7a52c7", BLACK = "#1c2530";
const OTHER_MOTORS = [GREEN, PINK, PURPLE];

// `least` is the smallest span, which keeps an axis from magnifying a motor at rest. An axis
// includes 0 unless it is `floating`. A `main` signal is bold, and is compared with the step before.
export function panelsFor(columns, motors, motor) {
  const others = motors.map((name, index) => ({ name, index })).filter(({ index }) => index !== motor);
  const ofOthers = (reading, off) => others.map(({ name, index }, i) => (
    { column: `${reading}_${index}`, name, color: OTHER_MOTORS[i % OTHER_MOTORS.length], off }));
  const narrow = innerWidth <= 940; // the controls then take a third of the height
  const panels = [
    { unit: "rpm", share: 3, least: 5, decimals: 1, signals: [
      { column: "speed_rpm", name: "speed", color: BLUE, main: true },
      { column: "setpoint_rpm", name: "set point", color: ORANGE },
      ...ofOthers("rpm", false),
    ] },
    { unit: "degrees", share: 2, least: 2, decimals: 1, floating: true, signals: [
      { column: "position_deg", name: "position", color: BLUE, main: true, fromStart: true },
      { column: "target_deg", name: "target", color: ORANGE, fromStart: true },
    ] },
    { unit: "degrees", share: 1.3, least: 1, decimals: 2, signals: [
      { column: "error_deg", name: "position error", color: PURPLE, main: true, off: narrow },
    ] },
    { unit: "duty", share: 2.5, least: 0.05, decimals: 3, signals: [
      { column: "duty", name: "duty", color: BLACK, main: true },
      { column: "p", name: "P", color: BLUE },
      { column: "i", name: "I", color: GREEN },
      { column: "d", name: "D", color: PINK },
      { column: "feedforward", name: "feed-forward", color: ORANGE },
    ] },
    { unit: "of stall", share: 1.5, least: 0.05, decimals: 3, signals: [
      { column: "torque", name: "torque", color: GREEN, main: true, off: true },
    ] },
    { unit: "amps", share: 1.5, least: 0.05, decimals: 2, signals: [
      { column: `amps_${motor}`, name: "current", color: BLUE, main: true, off: true },
      ...ofOthers("amps", true),
    ] },
    { unit: "volts", share: 1.3, least: 0.5, decimals: 2, floating: true, signals: [
      { column: `volts_${motor}`, name: "supply", color: PINK, main: true, off: true },
    ] },
  ];
  for (const panel of panels) {
    panel.signals = panel.signals.filter(({ column }) => columns.includes(column));
  }
  return panels.filter(({ signals }) => signals.length);
}
