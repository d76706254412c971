// The plots: their layout, the choice of signals, the cursor and zooming. painter.js draws them.

import { fixed, roundStep } from "./axes.js";
import { element, setText } from "./dom.js";

const BEFORE_COLOR = "#a9b2bf";
const LEAST_DRAG_PX = 5;

// The ends move in steps, or the axis would tremble with the noise.
function rangeOf(lines, { least, floating }) {
  let low = floating ? Infinity : 0, high = floating ? -Infinity : 0;
  for (const line of lines) [low, high] = [Math.min(low, line.low), Math.max(high, line.high)];
  if (low > high) low = high = 0;
  const room = Math.max((high - low) * 0.04, (least - (high - low)) / 2);
  const step = roundStep(high - low + 2 * room, 25);
  return { low: Math.floor((low - room) / step) * step, high: Math.ceil((high + room) / step) * step };
}

// A step's positions are measured from where it began, so that two can be compared.
function originOf({ history, zeroTick, kind }, signal) {
  return (kind && signal.fromStart && history.at("position_deg", zeroTick)) || 0;
}

function swatch(color) {
  const made = element("i");
  made.style.background = color;
  return made;
}

export class Traces {
  constructor(div, menu, onZoom, onChange) {
    Object.assign(this, { div, menu, onZoom, onChange, panels: [], painting: false });
    this.chosen = new Map(); // the user's ticks, which outlast a change of motor
    this.layout = null; // measured when it is next needed
    this.drawn = null; // {shown, range}
    this.pointerX = this.dragX = null;
    [this.stack, this.cursor, this.band] = [".panels", ".cursor", ".band"].map((part) => div.querySelector(part));
    this.painter = new Worker(new URL("painter.js", import.meta.url), { type: "module" });
    this.painter.onmessage = () => (this.painting = false);
    const canvas = div.querySelector("canvas").transferControlToOffscreen();
    this.painter.postMessage({ canvas }, [canvas]);
    this.resizes = new ResizeObserver(() => this.changed());
    this.listen();
  }

  changed() {
    this.layout = null;
    this.onChange();
  }

  offer(panels) {
    this.panels = panels;
    this.resizes.disconnect();
    this.resizes.observe(this.div);
    this.menu.replaceChildren(...panels.map((panel) => element("div", {},
      element("b", {}, panel.unit), ...panel.signals.map((signal) => this.choice(panel, signal)))));
    this.stack.replaceChildren(...panels.map((panel) => {
      panel.area = element("div", { className: "area" });
      const legend = element("div", { className: "legend" }, element("b", {}, panel.unit),
        ...panel.signals.map((signal) => signal.key));
      panel.box = element("div", { className: "panel" }, legend, panel.area);
      panel.box.style.flexGrow = panel.share;
      this.resizes.observe(panel.area);
      return panel.box;
    }));
    this.showChosen();
  }

  choice(panel, signal) {
    const id = `signal-${signal.column}`, choiceName = `${signal.name} ${panel.unit}`;
    signal.tick = element("input", { type: "checkbox", id, checked: this.chosen.get(choiceName) ?? !signal.off });
    signal.tick.onchange = () => {
      this.chosen.set(choiceName, signal.tick.checked);
      this.showChosen();
    };
    signal.readout = element("span", { className: "readout" });
    signal.key = element("label", { htmlFor: id, title: "Click to hide" },
      swatch(signal.color), signal.name, signal.readout);
    return element("label", {}, signal.tick, signal.name);
  }

  showChosen() {
    for (const panel of this.panels) {
      for (const { key, tick } of panel.signals) key.hidden = !tick.checked;
      panel.box.hidden = panel.signals.every(({ key }) => key.hidden);
    }
    this.changed();
  }

  measure() {
    const { stack, div } = this;
    const panels = this.panels.filter(({ box }) => !box.hidden).map((panel) => (
      { panel, top: stack.offsetTop + panel.area.offsetTop, height: Math.max(1, panel.area.offsetHeight) }));
    const area = { left: stack.offsetLeft, width: Math.max(1, stack.offsetWidth) };
    return { width: Math.max(1, div.clientWidth), height: Math.max(1, div.clientHeight), area, panels };
  }

  // `shown` and `before` are each {history, zeroTick}. The range is in seconds from that tick.
  draw(shown, before, range) {
    const layout = (this.layout ??= this.measure());
    const lineOf = (source, signal, color) => {
      const { history, zeroTick } = source;
      const [from, to] = range.map((seconds) => zeroTick + Math.round(seconds / history.periodS));
      const line = history.line(signal.column, from - 1, to + 2, zeroTick, layout.area.width / 2,
        originOf(source, signal));
      return { ...line, column: signal.column, color, bold: signal.main };
    };
    const panels = layout.panels.map(({ panel, top, height }) => {
      const signals = panel.signals.filter(({ tick }) => tick.checked);
      const compared = before ? signals.filter(({ main }) => main) : [];
      const lines = [
        ...compared.map((signal) => lineOf(before, signal, BEFORE_COLOR)),
        ...signals.map((signal) => lineOf(shown, signal, signal.color)),
      ];
      return { top, height, lines, ...rangeOf(lines, panel) };
    });
    this.painting = true;
    this.painter.postMessage({ ...layout, panels, range, scale: devicePixelRatio });
    this.drawn = { shown, range, area: layout.area };
  }

  secondsAt(x) {
    const { range: [fromS, toS], area } = this.drawn;
    return fromS + ((x - area.left) / area.width) * (toS - fromS);
  }

  // Each signal's value under the pointer goes beside its name.
  readOut() {
    const on = this.pointerX !== null && this.drawn !== null;
    this.cursor.hidden = !on;
    let valueOf = () => "";
    if (on) {
      const { shown } = this.drawn, { history, zeroTick } = shown;
      const tick = history.sampled(zeroTick + Math.round(this.secondsAt(this.pointerX) / history.periodS));
      valueOf = (signal, decimals) =>
        fixed(history.at(signal.column, tick) - originOf(shown, signal), decimals);
      this.cursor.style.left = `${this.pointerX}px`;
      setText(this.cursor.firstElementChild, `${fixed((tick - zeroTick) * history.periodS, 3)} s`);
    }
    for (const { signals, decimals } of this.panels) {
      for (const signal of signals) setText(signal.readout, valueOf(signal, decimals));
    }
  }

  listen() {
    const { div, band } = this;
    const xOf = ({ clientX }) => {
      const { left, width } = this.drawn.area;
      return Math.min(left + width, Math.max(left, clientX - div.getBoundingClientRect().left));
    };
    const endDrag = () => {
      this.dragX = null;
      band.hidden = true;
    };
    div.onpointerdown = (event) => {
      if (event.button || !this.drawn || event.target.closest("label")) return;
      this.dragX = xOf(event);
      div.setPointerCapture(event.pointerId);
    };
    div.onpointermove = (event) => {
      if (!this.drawn) return;
      // Over a name, the values would push it away from the pointer.
      if (event.target.closest(".legend")) return;
      const x = (this.pointerX = xOf(event));
      this.readOut();
      if (this.dragX === null) return;
      band.hidden = false;
      band.style.left = `${Math.min(x, this.dragX)}px`;
      band.style.width = `${Math.abs(x - this.dragX)}px`;
    };
    div.onpointerup = (event) => {
      if (this.dragX === null) return;
      const ends = [this.dragX, xOf(event)].sort((a, b) => a - b);
      endDrag();
      if (ends[1] - ends[0] >= LEAST_DRAG_PX) this.onZoom(ends.map((x) => this.secondsAt(x)));
    };
    div.onpointercancel = endDrag;
    div.onpointerleave = () => {
      this.pointerX = null;
      this.readOut();
    };
    div.ondblclick = () => this.onZoom(null);
  }
}
