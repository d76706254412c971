// A worker that paints the pictures that traces.js lays out. However slow a frame is here, the
// page's own thread stays free for Stop and the heartbeat.

import { FONT, GRID, INK, ZERO_LINE, marks } from "./axes.js";

let canvas = null;

// Without a GPU, a noisy line that is wider than a pixel is slow to stroke. So a bold one is two
// thin ones, side by side.
function paintLine(pen, { x, y, color, bold }, toX, toY) {
  pen.strokeStyle = color;
  for (const shift of bold ? [-0.35, 0.35] : [0]) {
    pen.beginPath();
    let down = false;
    for (let i = 0; i < x.length; i++) {
      const known = !Number.isNaN(y[i]);
      if (known && down) pen.lineTo(toX(x[i]) + shift, toY(y[i]) + shift);
      else if (known) pen.moveTo(toX(x[i]) + shift, toY(y[i]) + shift);
      down = known;
    }
    pen.stroke();
  }
}

function paintPanel(pen, { left, width }, { top, height, low, high, lines }, times, toX) {
  const toY = (value) => top + ((high - value) / (high - low)) * height;
  pen.fillStyle = GRID;
  for (const [seconds] of times) pen.fillRect(Math.round(toX(seconds)), top, 1, height);
  pen.textAlign = "right";
  for (const [value, label] of marks(low, high, Math.max(2.5, height / 20))) {
    pen.fillStyle = value ? GRID : ZERO_LINE;
    pen.fillRect(left, Math.round(toY(value)), width, 1);
    pen.fillStyle = INK;
    pen.fillText(label, left - 5, toY(value), left - 5);
  }
  pen.save();
  pen.beginPath();
  pen.rect(left, top, width, height);
  pen.clip();
  for (const line of lines) paintLine(pen, line, toX, toY);
  pen.restore();
}

function paint({ width, height, scale, area, range: [fromS, toS], panels }) {
  const [wide, high] = [Math.round(width * scale), Math.round(height * scale)];
  if (canvas.width !== wide || canvas.height !== high) [canvas.width, canvas.height] = [wide, high];
  const pen = canvas.getContext("2d", { alpha: false });
  pen.setTransform(scale, 0, 0, scale, 0, 0);
  Object.assign(pen, { font: FONT, textBaseline: "middle", lineJoin: "bevel", fillStyle: "white" });
  pen.fillRect(0, 0, width + 1, height + 1);
  const toX = (seconds) => area.left + ((seconds - fromS) / (toS - fromS)) * area.width;
  const times = marks(fromS, toS, area.width / 70);
  for (const panel of panels) paintPanel(pen, area, panel, times, toX);
  Object.assign(pen, { textAlign: "center", fillStyle: INK });
  for (const [seconds, label] of times) {
    if (toX(seconds) < width - 20) pen.fillText(`${label} s`, toX(seconds), height - 8);
  }
}

onmessage = ({ data }) => {
  if (data.canvas) {
    canvas = data.canvas;
    return;
  }
  try {
    paint(data);
  } finally {
    postMessage("painted");
  }
};
