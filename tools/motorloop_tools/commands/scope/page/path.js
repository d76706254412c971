// Draws where the robot has been, in mm, to the same scale both ways.

import { FONT, GRID, INK, ZERO_LINE, marks } from "./axes.js";
import { BLUE, ORANGE } from "./signals.js";

const MOST_POINTS = 2000;
const ROOM_MM = 60;
const LEFT_PX = 40, BOTTOM_PX = 16;

export class Path {
  constructor(canvas) {
    Object.assign(this, { canvas, points: [], pose: null, stale: false });
    new ResizeObserver(() => (this.stale = true)).observe(canvas);
  }

  add(pose) {
    if (String(pose) === String(this.pose)) return;
    this.pose = pose;
    this.points.push(pose);
    // A long path loses detail, not its beginning.
    if (this.points.length > MOST_POINTS) this.points = this.points.filter((_, i) => i % 2 === 0);
    this.stale = true;
  }

  forget() {
    this.points = this.points.slice(-1);
    this.stale = true;
  }

  draw() {
    if (!this.stale || !this.pose) return;
    this.stale = false;
    const { canvas, points } = this;
    const width = canvas.clientWidth - LEFT_PX, height = canvas.clientHeight - BOTTOM_PX;
    if (width <= 0 || height <= 0) return;
    canvas.width = Math.round(canvas.clientWidth * devicePixelRatio); // which also clears it
    canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);

    const [across, up] = [0, 1].map((axis) => {
      const values = points.map((point) => point[axis]);
      const [low, high] = [Math.min(...values), Math.max(...values)];
      return { middle: (low + high) / 2, span: (high - low) * 1.1 + 2 * ROOM_MM };
    });
    const pxPerMm = Math.min(width / across.span, height / up.span);
    const toX = (mm) => LEFT_PX + width / 2 + (mm - across.middle) * pxPerMm;
    const toY = (mm) => height / 2 - (mm - up.middle) * pxPerMm;
    const marksOf = ({ middle }, px, apartPx) =>
      marks(middle - (px / 2 - 6) / pxPerMm, middle + (px / 2 - 12) / pxPerMm, px / apartPx);
    const rule = (mm, label, line, at) => {
      pen.fillStyle = mm ? GRID : ZERO_LINE;
      pen.fillRect(...line);
      pen.fillStyle = INK;
      pen.fillText(label, ...at);
    };
    Object.assign(pen, { font: FONT, textBaseline: "middle", textAlign: "center" });
    for (const [mm, label] of marksOf(across, width, 40)) {
      rule(mm, label, [Math.round(toX(mm)), 0, 1, height], [toX(mm), height + 9]);
    }
    pen.textAlign = "right";
    for (const [mm, label] of marksOf(up, height, 30)) {
      rule(mm, label, [LEFT_PX, Math.round(toY(mm)), width, 1], [LEFT_PX - 4, toY(mm)]);
    }

    Object.assign(pen, { strokeStyle: BLUE, lineWidth: 1.5, fillStyle: ORANGE });
    pen.beginPath();
    for (const [x, y] of points) pen.lineTo(toX(x), toY(y));
    pen.stroke();
    const [x, y, heading] = this.pose;
    pen.translate(toX(x), toY(y));
    pen.rotate((-heading * Math.PI) / 180);
    pen.fill(new Path2D("M9 0 L-6 6 L-3 0 L-6 -6 Z"));
  }
}
