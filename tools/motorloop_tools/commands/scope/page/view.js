// What is on the screen: the live ticks, a paused copy of them, or the last step.

import { History } from "./history.js";

const LEAD_IN = 0.05; // the share of a step's length that is shown before it
const LEAST_ZOOM_TICKS = 4;
const CSV_ROWS_AT_ONCE = 1000;

export class View {
  constructor(columns, periodS, stride) {
    this.live = Object.assign(new History(columns, periodS), { stride });
    this.spanS = 5;
    this.paused = null; // a copy of `live`
    this.zoom = null; // [from, to], in seconds
    this.onStep = false;
    this.step = null; // {history, zeroTick, number, seconds, kind, figures}
    this.before = null;
    this.last = null; // the newest step that ran to its end
  }

  stepBegan({ tick, number, seconds, kind, first }) {
    this.before = this.last?.kind === kind ? this.last : null;
    this.step = { history: this.live, zeroTick: tick, number, seconds, kind, figures: null };
    if (first) this.show(true);
  }

  stepEnded(tick) {
    const { step } = this;
    if (step?.history !== this.live) return;
    const leadIn = Math.ceil((LEAD_IN * step.seconds) / this.live.periodS);
    step.history = this.live.copy(Math.max(0, step.zeroTick - leadIn), tick);
  }

  // A step that was cut short gets no figures, and is not compared with.
  stepMeasured({ number, figures }) {
    if (this.step?.number !== number) return;
    this.step.figures = figures;
    this.last = this.step;
  }

  show(onStep) {
    this.onStep = onStep;
    this.paused = this.zoom = null;
  }

  pause(on) {
    this.paused = on ? (this.paused ?? this.live.copy()) : null;
    if (!on) this.zoom = null;
  }

  zoomTo(range) {
    if (range && range[1] - range[0] < LEAST_ZOOM_TICKS * this.live.periodS) return;
    if (range && !this.onStep) this.pause(true);
    this.zoom = range;
  }

  get shown() {
    if (this.onStep) return this.step;
    const history = this.paused ?? this.live;
    return { history, zeroTick: history.first ?? 0 };
  }

  get moving() {
    return this.shown.history === this.live;
  }

  get range() {
    if (this.zoom) return this.zoom;
    const { history, zeroTick, seconds } = this.shown;
    if (this.onStep) return [-LEAD_IN * seconds, seconds];
    const toS = Math.max(this.spanS, (history.end - zeroTick) * history.periodS);
    return [toS - this.spanS, toS];
  }

  // Every tick in view. Lost ticks have no row. It is made in parts, so that Stop is heard meanwhile.
  async csv(names) {
    const { zeroTick } = this.shown;
    const history = this.moving ? this.live.copy() : this.shown.history;
    const [from, to] = this.range.map((s) => zeroTick + Math.round(s / history.periodS));
    const lines = [["time_s", ...names].join(",")];
    for (let tick = Math.max(from, history.start); tick < Math.min(to, history.end); tick++) {
      if (tick % CSV_ROWS_AT_ONCE === 0) await new Promise((resume) => setTimeout(resume));
      const values = names.map((name) => Number(history.at(name, tick).toPrecision(9)));
      // An open bridge is not a duty of 0, which brakes. Taken for one, it doubles identify's gain.
      if (history.at("coasting", tick)) values[names.indexOf("duty")] = "";
      const timeS = ((tick - zeroTick) * history.periodS).toFixed(6);
      if (!values.some(Number.isNaN)) lines.push([timeS, ...values].join(","));
    }
    return `${lines.join("\n")}\n`;
  }
}
