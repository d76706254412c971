// Joins the page to the server. What the board or a profile says goes in as textContent alone.

import { $, setText } from "./dom.js";
import { Keys } from "./keys.js";
import { buildNumbers } from "./numbers.js";
import { Path } from "./path.js";
import { buildSettings } from "./settings.js";
import { panelsFor } from "./signals.js";
import { Traces } from "./traces.js";
import { View } from "./view.js";

const BEAT_MS = 50;
const FRAME_MS = 31;
const NUMBERS_MS = 200;
const LOG_CHARACTERS = 8000;

const socket = new WebSocket(new URL("socket", import.meta.url.replace("http", "ws")));
socket.binaryType = "arraybuffer";

let board = null; // the server's hello
let view = null;
let showSettings = null;
let showNumbers = null;
let stale = false; // the plot needs drawing

const path = new Path($("path"));
const traces = new Traces($("plot"), $("signal-list"), (range) => look(() => view.zoomTo(range)), () => look());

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

function stop() {
  send({ do: "stop" });
  keys.release();
}
$("stop").onpointerdown = $("stop").onclick = stop;
for (const type of ["keydown", "keyup"]) {
  addEventListener(type, (event) => {
    if (event.key !== " ") return;
    event.preventDefault(); // or it would also press the button that has the focus
    if (type === "keydown") stop();
  }, { capture: true });
}
let beatAtMs = 0;
function beat() {
  beatAtMs = performance.now();
  if (!document.hidden) send({ do: "beat" });
}
// A busy browser puts timers last, so each message from the server is a chance to beat too.
const beatIfDue = () => performance.now() - beatAtMs >= BEAT_MS && beat();
setInterval(beatIfDue, 2 * BEAT_MS);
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
for (const name of ["check", "autotune", "robot_check", "robot_autotune", "save", "defaults", "clear"]) {
  $(name).onclick = () => {
    if (/check|autotune/.test(name)) look(() => view.show(false));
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
$("load").oninput = $("block").onchange = () => {
  showLoad();
  ask({ do: "disturb", load: $("load").valueAsNumber, blocked: $("block").checked });
};
$("load").onpointerup = () => $("load").blur(); // so that the arrow keys drive again
const showLoad = () => setText($("load-share"), `${Math.round($("load").value * 100)}%`);

const keys = new Keys((way, first) => {
  $("keys").classList.toggle("held", Boolean(way));
  if (!way) return send({ do: "release" });
  if (!$("keys").reportValidity()) return keys.release();
  const [mmPerS, degreesPerS] = ["key-speed", "key-turn"].map((id) => $(id).valueAsNumber);
  const speeds = [way[0] * mmPerS, way[1] * degreesPerS];
  if (board.strafes) speeds.push(way[2] * mmPerS);
  if (!first) return send({ do: "steer", speeds });
  if (view.onStep) look(() => view.show(false));
  ask({ do: "keys", speeds });
});
$("keys").onkeydown = ({ key, target }) => key === "Enter" && target.blur();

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
  showFigures();
}

// These are always the figures of the plot that is shown.
function showFigures() {
  const figures = view.shown.figures, before = compared()?.figures;
  $("figures").hidden = !view.onStep;
  for (const id of ["rise", "overshoot", "settling", "error"]) {
    $(id).textContent = figures?.[id] ?? "–";
    $(`${id}-before`).textContent = before ? `was ${before[id]}` : "";
  }
}

const compared = () => (view.onStep && $("compare").checked ? view.before : null);

$("show-live").onclick = () => look(() => view.show(false));
$("show-step").onclick = () => look(() => view.show(true));
$("pause").onclick = () => look(() => view.pause(!view.paused));
$("unzoom").onclick = () => look(() => view.zoomTo(null));
$("span").onchange = () => look(() => view.zoomTo(null));
$("compare").onchange = () => look();
addEventListener("pointerdown", ({ target }) => $("signals").contains(target) || ($("signals").open = false));

$("csv").onclick = async () => {
  if (!view) return;
  const href = URL.createObjectURL(new Blob([await view.csv(board.saved_columns)], { type: "text/csv" }));
  Object.assign(document.createElement("a"), { href, download: "scope.csv" }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
};

// A frame is skipped while the last is being painted, so a slow computer only shows fewer.
setInterval(() => {
  if (!view || !stale || traces.painting || traces.dragX !== null || document.hidden) return;
  stale = false;
  traces.draw(view.shown, compared(), view.range);
}, FRAME_MS);

setInterval(() => {
  if (!view || document.hidden) return;
  showNumbers(socket.readyState === WebSocket.OPEN ? view.live : null);
  setText($("lost"), view.live.lost ? `${view.live.lost} ticks lost` : "");
  traces.readOut();
  path.draw();
}, NUMBERS_MS);

// What the server says.

function showStatus(text, kind = "") {
  setText($("status"), text);
  if ($("status").className !== kind) $("status").className = kind;
}

const handlers = {
  hello(message) {
    const { motors, motor, max_rpm, period_s, every_ticks, columns, settings, robot, strafes, simulated } = message;
    board = message;
    view = new View(columns, period_s, every_ticks);
    traces.offer(panelsFor(columns, motors, motor));
    showNumbers = buildNumbers($("numbers"), columns, motors, motor);
    $("board").textContent = board.board;
    $("whose").textContent = motors[motor];
    $("motor").replaceChildren(...motors.map((name) => new Option(name)));
    $("motor").selectedIndex = motor;
    $("motor").hidden = motors.length < 2;
    $("robot").hidden = !robot;
    $("strafe-keys").hidden = !strafes;
    Object.assign(keys, { enabled: robot, strafes });
    $("simulator").hidden = !simulated;
    if (simulated) {
      Object.assign($("load"), { max: simulated.most_load, value: simulated.load });
      $("block").checked = simulated.blocked;
      showLoad();
    }
    for (const field of document.getElementsByName("rpm")) {
      Object.assign(field, { min: -max_rpm, max: max_rpm, value: Number((max_rpm / 2).toPrecision(2)) });
    }
    showSettings = buildSettings($("settings"), settings, (name, value) =>
      ask({ do: "set", name, value }));
    $("controls").disabled = false;
    look();
  },
  values({ values, unsaved }) {
    showSettings(values, unsaved[board.motor]);
    const whose = board.motors.filter((_, i) => unsaved[i].length);
    $("save").classList.toggle("unsaved", whose.length > 0);
    notice("unsaved", whose.length ? `Not saved: ${whose.join(", ")}. Press Save to keep the changes.` : "");
  },
  state({ faults, doing, driven, pose }) {
    $("fault").hidden = !faults.length;
    setText($("fault-text"), faults.join("\n"));
    if (faults.length) showStatus("Fault", "bad");
    else showStatus(doing ?? (driven ? "Driving" : "Off"), doing || driven ? "driving" : "");
    if (!pose) return;
    const [x, y, heading] = pose.map(Math.round);
    setText($("pose"), `x ${x} mm, y ${y} mm, ${heading}°`);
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
  figures: (message) => look(() => view.stepMeasured(message)),
  bye: ({ text }) => notice("offline", text),
};

socket.onmessage = ({ data }) => {
  beatIfDue();
  if (typeof data === "string") {
    const message = JSON.parse(data);
    handlers[message.type](message);
    return;
  }
  view.live.add(new Float64Array(data));
  stale ||= view.moving;
};

socket.onclose = () => {
  keys.release();
  keys.enabled = false;
  if ($("offline").hidden) {
    notice("offline", "The scope has ended, which stops the motors. Run motorloop scope again.");
  }
  showStatus("Disconnected", "bad");
  $("controls").disabled = $("motor").disabled = $("clear").disabled = true;
};
