// Drives a robot while a key is held. Whatever could hide a key's release counts as one.

// By place on the keyboard, whatever its language: [forwards, anticlockwise, to the left].
const WAYS = {
  ArrowUp: [1, 0, 0], ArrowDown: [-1, 0, 0], ArrowLeft: [0, 1, 0], ArrowRight: [0, -1, 0],
  KeyW: [1, 0, 0], KeyS: [-1, 0, 0], KeyA: [0, 1, 0], KeyD: [0, -1, 0],
  KeyQ: [0, 0, 1], KeyE: [0, 0, -1],
};
const USES_KEYS = "input:not([type=checkbox]), select, pre";

export class Keys {
  // `onChange` gets the way to go, or null to stop, and whether this is the first key down.
  constructor(onChange) {
    Object.assign(this, { onChange, held: new Set(), enabled: false, strafes: false });
    addEventListener("keydown", (event) => this.down(event));
    addEventListener("keyup", ({ code }) => this.held.delete(code) && this.report(false), { capture: true });
    addEventListener("focusin", ({ target }) => target.matches?.(USES_KEYS) && this.release());
    for (const type of ["blur", "contextmenu"]) addEventListener(type, () => this.release());
    document.addEventListener("visibilitychange", () => this.release());
  }

  down(event) {
    // A shortcut may take the keyboard away, and macOS sends no keyup while Command is down.
    if (event.ctrlKey || event.metaKey || event.altKey) return this.release();
    const way = WAYS[event.code];
    if (!way || !this.enabled || (way[2] && !this.strafes) || event.target.matches?.(USES_KEYS)) return;
    event.preventDefault();
    if (event.repeat) return; // a key that is still down after a stop must not start it again
    const first = !this.held.size;
    this.held.add(event.code);
    this.report(first);
  }

  release() {
    if (!this.held.size) return;
    this.held.clear();
    this.report(false);
  }

  report(first) {
    const sum = (axis) => [...this.held].reduce((total, code) => total + WAYS[code][axis], 0);
    this.onChange(this.held.size ? [0, 1, 2].map((axis) => Math.sign(sum(axis))) : null, first);
  }
}
