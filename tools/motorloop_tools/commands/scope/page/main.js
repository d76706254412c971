// Joins the page to the server. What the board or a profile says goes in as textContent alone.

import { Path, Traces } from "./plots.js";
import { buildSettings } from "./settings.js";
import { View } from "./view.js";

const BEAT_MS = 100;
const FRAME_MS = 50;
const LOG_CHARACTERS = 8000;

const $ = (id) => document.getElementById(id);
const socket = new WebSocket(new URL("socket", import.meta.url.replace("http", "ws")));
socket.binaryType = "arraybuffer";

let view = null;
let showSettings = null;
let stale = false; // the plot needs drawing
let dragging = false;

const path = new Path($("path"));
const traces = new Traces($("plot"), (range) => look(() => view.zoomTo(range)), () => look());

function send(request) {
  if (socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify(request));
}

function ask(request) {
  notice("problem", "");
  beat();
  send(request);
}

function notice(id, text) {
  $(id).textContent = text;
  $(id).hidden = !text;
}

// Stopping. The beat comes from this thread, not a worker, so that it ends if the page freezes.

const stop = () => send({ do: "stop" });
$("stop").onpointerdown = $("stop").onclick = stop;
for (const type of ["keydown", "keyup"]) {
  addEventListener(type, (event) => {
    if (event.key !== " ") return;
    event.preventDefault(); // or it would also press the button that has the focus
    if (type === "keydown") stop();
  }, { capture: true });
}
const beat = () => document.hidden || send({ do: "beat" });
setInterval(beat, BEAT_MS);
document.addEventListener("visibilitychange", () => document.hidden && send({ do: "hidden" }));

// Commands.

for (const name of ["step", "move", "speed", "straight", "turn"]) {
  $(name).onsubmit = (event) => {
    event.preventDefault();
    const numbers = [...new FormData($(name))].map(([key, text]) => [key, Number(text)]);
    const request = { do: name, repeat: $("repeat").checked, ...Object.fromEntries(numbers) };
    if (name === "move") request.seconds = Number($("seconds").value);
    if (name !== "step" && name !== "move") look(() => view.show(false));
    ask(request);
  };
}
for (const name of ["check", "autotune", "save", "defaults", "clear"]) {
  $(name).onclick = () => {
    if (name === "check" || name === "autotune") look(() => view.show(false));
    notice("log", "");
    ask({ do: name });
  };
}
$("repeat").checked = false; // a browser may keep it over a reload
$("repeat").onchange = () => send({ do: "repeat", on: $("repeat").checked });
$("motor").onchange = () => {
  $("motor").blur(); // an open list would swallow the space bar
  ask({ do: "watch", motor: $("motor").selectedIndex });
};
$("forget-path").onclick = () => path.forget();

// Looking.

function look(change) {
  if (!view) return;
  change?.();
  stale = true;
  view.spanS = Number($("span").value);
  $("show-live").ariaPressed = !view.onStep;
  $("show-step").ariaPressed = view.onStep;
  $("show-step").disabled = !view.step;
  $("pause").textContent = view.paused ? "Resume" : "Pause";
  $("pause").hidden = $("span").hidden = view.onStep;
  $("compare-label").hidden = !view.onStep;
  $("unzoom").hidden = !view.zoom;
}

function showFigures({ step, before }) {
  for (const id of ["rise", "overshoot", "settling", "error"]) {
    $(id).textContent = step?.figures[id] ?? "–";
    $(`${id}-before`).textContent = before ? `was ${before.figures[id]}` : "";
  }
}

$("show-live").onclick = () => look(() => view.show(false));
$("show-step").onclick = () => look(() => view.show(true));
$("pause").onclick = () => look(() => view.pause(!view.paused));
$("unzoom").onclick = () => look(() => view.zoomTo(null));
$("span").onchange = () => look(() => view.zoomTo(null));
$("compare").onchange = () => look();
new ResizeObserver(() => look(() => (path.stale = true))).observe($("plot"));
$("plot").addEventListener("pointerdown", () => (dragging = true), { capture: true });
for (const type of ["pointerup", "pointercancel", "blur"]) {
  addEventListener(type, () => (dragging = false));
}

$("csv").onclick = () => {
  if (!view) return;
  const href = URL.createObjectURL(new Blob([view.csv()], { type: "text/csv" }));
  Object.assign(document.createElement("a"), { href, download: "scope.csv" }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
};

// Drawing takes at most a third of the thread, so that the beat and Stop always get their turn.
async function draw() {
  const began = performance.now();
  try {
    if (view && stale && !dragging && !document.hidden) {
      stale = false;
      beat();
      const before = view.onStep && $("compare").checked ? view.before : null;
      await traces.draw(view.shown, before, view.range, !view.moving);
    }
    if (path.stale) beat();
    await path.draw();
  } finally {
    setTimeout(draw, Math.max(FRAME_MS, 2 * (performance.now() - began)));
  }
}
draw();

// What the server says.

function showStatus(text, kind = "") {
  Object.assign($("status"), { textContent: text, className: kind });
}

const handlers = {
  hello({ board, motors, motor, max_rpm, period_s, columns, settings, robot }) {
    view = new View(columns, period_s);
    $("board").textContent = board;
    $("lost").textContent = "";
    $("motor").replaceChildren(...motors.map((name) => new Option(name)));
    $("motor").selectedIndex = motor;
    $("motor").hidden = motors.length < 2;
    $("robot").hidden = !robot;
    for (const field of document.getElementsByName("rpm")) {
      Object.assign(field, { min: -max_rpm, max: max_rpm, value: Number((max_rpm / 2).toPrecision(2)) });
    }
    showSettings = buildSettings($("settings"), settings, (name, value) =>
      ask({ do: "set", name, value }));
    $("controls").disabled = false;
    showFigures(view);
    look();
  },
  values: ({ values }) => showSettings(values),
  state({ faults, doing, driven, pose }) {
    $("fault").hidden = !faults.length;
    $("fault-text").textContent = faults.join("\n");
    if (faults.length) showStatus("Fault", "bad");
    else showStatus(doing ?? (driven ? "Driving" : "Off"), doing || driven ? "driving" : "");
    if (!pose) return;
    const [x, y, heading] = pose.map(Math.round);
    $("pose").textContent = `x ${x} mm, y ${y} mm, ${heading}°`;
    path.add(pose);
  },
  said({ text }) {
    notice("log", ($("log").textContent + text).slice(-LOG_CHARACTERS));
    $("log").scrollTop = $("log").scrollHeight;
    $("log").scrollIntoView({ block: "nearest" });
  },
  problem({ text, of_motor }) {
    notice("problem", text);
    $("problem").classList.toggle("of-motor", of_motor);
  },
  step_began: (message) => look(() => view.stepBegan(message)),
  step_ended: ({ tick }) => look(() => view.stepEnded(tick)),
  figures({ figures }) {
    if (!view.step) return;
    view.stepMeasured(figures);
    showFigures(view);
  },
  bye: ({ text }) => notice("offline", text),
};

socket.onmessage = ({ data }) => {
  if (typeof data === "string") {
    const message = JSON.parse(data);
    handlers[message.type](message);
    return;
  }
  const { live } = view;
  live.add(new Float64Array(data));
  if (live.lost) $("lost").textContent = `${live.lost} ticks lost`;
  stale ||= view.moving;
};

socket.onclose = () => {
  if ($("offline").hidden) {
    notice("offline", "The scope has ended, which stops the motors. Run motorloop scope again.");
  }
  showStatus("Disconnected", "bad");
  $("controls").disabled = $("motor").disabled = $("clear").disabled = true;
};
