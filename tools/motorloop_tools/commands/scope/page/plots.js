// Draws the traces and the robot's path. Plotly reads markup in its labels, so all are fixed here.

const BLUE = "#1769c4", ORANGE = "#d9730d", GREEN = "#18895b", PINK = "#c2479b";
const PURPLE = "#7a52c7", INK = "#1c2530", GRID = "#e9ecf1";

// `least` keeps an axis from magnifying a motor at rest. A `compared` trace has a grey forerunner.
const PANELS = [
  { unit: "rpm", share: 0.34, least: 5, traces: [
    { column: "speed_rpm", name: "speed", color: BLUE, width: 2, compared: true },
    { column: "setpoint_rpm", name: "set point", color: ORANGE },
  ] },
  { unit: "degrees", share: 0.19, least: 1, traces: [
    { column: "error_deg", name: "position error", color: PURPLE, compared: true },
  ] },
  { unit: "duty", share: 0.29, least: 0.05, traces: [
    { column: "duty", name: "duty", color: INK, width: 2, compared: true },
    { column: "p", name: "P", color: BLUE },
    { column: "i", name: "I", color: GREEN },
    { column: "d", name: "D", color: PINK },
    { column: "feedforward", name: "feed-forward", color: ORANGE },
  ] },
  { unit: "of stall", share: 0.18, least: 0.05, traces: [
    { column: "torque", name: "torque", color: GREEN, compared: true },
  ] },
];
const MOVE_PANEL = { unit: "degrees", share: 0.3, least: 1, traces: [
  { column: "position_deg", name: "position", color: BLUE, width: 2, compared: true },
] };
const LEGEND_PX = 22;
const MARGIN = { l: 54, r: 8, t: 2, b: 34 };
const CONFIG = { displayModeBar: false, doubleClick: false, showTips: false };
const FONT = { family: "system-ui, sans-serif", size: 11, color: INK };
const AXIS = { gridcolor: GRID, zerolinecolor: "#c3cad4" };

function rangeOf(lines, least) {
  let low = -least / 5, high = least;
  for (const { y } of lines) {
    for (const value of y) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  const room = (high - low) * 0.06;
  return [low - room, high + room];
}

export class Traces {
  constructor(div, onZoom, onChange) {
    Object.assign(this, { div, onZoom, onChange, hidden: new Set(), listening: false });
  }

  // `shown` and `before` are each {history, zeroTick}. The range is in seconds from that tick.
  async draw(shown, before, [fromS, toS], hover) {
    const { clientWidth: width, clientHeight: height } = this.div;
    const lineOf = ({ history, zeroTick }, column) => {
      const tick = (seconds) => zeroTick + Math.round(seconds / history.periodS);
      const { x, y } = history.line(column, tick(fromS) - 1, tick(toS) + 2, zeroTick, width / 2);
      // Moves are compared from where each began.
      const origin = column === "position_deg" ? history.at(column, zeroTick) : 0;
      return { x, y: y.map((value) => (value === null ? null : value - origin)) };
    };
    const panels = shown.kind === "move" ? [MOVE_PANEL, ...PANELS] : PANELS;
    const shares = panels.reduce((sum, panel) => sum + panel.share, 0);
    const layout = {
      width, height, margin: MARGIN, font: FONT, showlegend: true,
      hovermode: hover && "x", dragmode: "zoom",
      xaxis: { ...AXIS, range: [fromS, toS], anchor: `y${panels.length}`, zeroline: false,
        title: { text: "seconds", standoff: 2 } },
    };
    const data = [];
    const legendShare = LEGEND_PX / Math.max(150, height - MARGIN.t - MARGIN.b);
    let top = 1;
    panels.forEach((panel, i) => {
      const suffix = i ? i + 1 : "";
      const common = { mode: "lines", showlegend: true, yaxis: `y${suffix}`, legend: `legend${suffix}` };
      const lines = [];
      for (const { column, name, color, width = 1.3, compared } of panel.traces) {
        const visible = this.hidden.has(column) ? "legendonly" : true;
        const trace = { ...common, visible, meta: column };
        if (before && compared) {
          lines.unshift({ ...trace, ...lineOf(before, column), name: "step before", showlegend: !i,
            meta: "before", visible: this.hidden.has("before") ? "legendonly" : visible,
            legendrank: 2000,
            line: { color: "#b4bcc8", width: 2.5 } });
        }
        lines.push({ ...trace, ...lineOf(shown, column), name, line: { color, width } });
      }
      top -= legendShare;
      const bottom = Math.max(0, top - (panel.share / shares) * (1 - legendShare * panels.length));
      layout[`yaxis${suffix}`] = {
        ...AXIS, domain: [bottom, top], fixedrange: true, hoverformat: ".4~g",
        range: rangeOf(lines.filter((line) => line.visible === true), panel.least),
        title: { text: panel.unit, standoff: 4 }, automargin: false,
        nticks: Math.max(3, Math.round(((top - bottom) * height) / 26)),
      };
      layout[`legend${suffix}`] = {
        orientation: "h", x: 0, y: top - legendShare / 6, yanchor: "bottom", bgcolor: "#0000",
        itemdoubleclick: false,
      };
      top = bottom;
      data.push(...lines);
    });
    await Plotly.react(this.div, data, layout, CONFIG);
    if (!this.listening) this.listen();
  }

  listen() {
    this.listening = true;
    this.div.on("plotly_relayout", (change) => {
      const range = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
      if (!range.includes(undefined)) this.onZoom(range);
    });
    this.div.on("plotly_doubleclick", () => this.onZoom(null));
    this.div.on("plotly_legendclick", ({ data, curveNumber }) => {
      const column = data[curveNumber].meta;
      if (!this.hidden.delete(column)) this.hidden.add(column);
      this.onChange();
      return false;
    });
  }
}

const PATH_POINTS = 2000;

export class Path {
  constructor(div) {
    Object.assign(this, { div, points: [], pose: null, stale: false });
  }

  add(pose) {
    if (String(pose) === String(this.pose)) return;
    this.pose = pose;
    this.points.push(pose);
    // A long path loses detail, not its beginning.
    if (this.points.length > PATH_POINTS) this.points = this.points.filter((_, i) => i % 2 === 0);
    this.stale = true;
  }

  forget() {
    this.points = this.points.slice(-1);
    this.stale = true;
  }

  async draw() {
    if (!this.stale || !this.pose) return;
    this.stale = false;
    const [x, y, heading] = this.pose;
    const data = [
      { x: this.points.map((p) => p[0]), y: this.points.map((p) => p[1]), mode: "lines",
        line: { color: BLUE } },
      { x: [x], y: [y], mode: "markers",
        marker: { symbol: "arrow", size: 15, angle: 90 - heading, color: ORANGE } },
      { x: [x - 50, x + 50], y: [y - 50, y + 50], mode: "markers", opacity: 0 }, // room around it
    ];
    await Plotly.react(this.div, data, {
      width: this.div.clientWidth, height: this.div.clientHeight, font: FONT, showlegend: false,
      margin: { l: 48, r: 4, t: 8, b: 34 },
      xaxis: { ...AXIS, title: { text: "x (mm)", standoff: 2 } },
      yaxis: { ...AXIS, title: { text: "y (mm)", standoff: 2 }, scaleanchor: "x" },
    }, { staticPlot: true });
  }
}
