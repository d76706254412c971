// The latest ticks, in a ring that never grows. A tick that did not arrive is NaN.

const KEPT_SECONDS = 60;

export class History {
  constructor(names, periodS, capacity = Math.ceil(KEPT_SECONDS / periodS) + 1) {
    Object.assign(this, { names, periodS, capacity });
    this.columns = Object.fromEntries(
      names.map((name) => [name, new Float64Array(capacity).fill(NaN)]),
    );
    this.first = null; // the first tick ever received
    this.end = 0; // one past the newest
    this.lost = 0;
  }

  get start() {
    return Math.max(this.first ?? 0, this.end - this.capacity);
  }

  // `rows` holds, for each sample, its tick and then a value for each name.
  add(rows) {
    const columns = Object.values(this.columns);
    for (let at = 0; at < rows.length; at += columns.length + 1) {
      const tick = rows[at];
      if (this.first === null) this.first = this.end = tick;
      if (tick < this.end) continue;
      this.lost += tick - this.end;
      for (let gap = Math.max(this.end, tick - this.capacity); gap < tick; gap++) {
        for (const column of columns) column[gap % this.capacity] = NaN;
      }
      columns.forEach((column, i) => (column[tick % this.capacity] = rows[at + 1 + i]));
      this.end = tick + 1;
    }
  }

  at(name, tick) {
    return tick >= this.start && tick < this.end ? this.columns[name][tick % this.capacity] : NaN;
  }

  // The ticks from `from` up to `to`, safe from being overwritten.
  copy(from = this.start, to = this.end) {
    const copy = new History(this.names, this.periodS, Math.max(1, to - from));
    Object.assign(copy, { first: from, end: to });
    for (const name of this.names) {
      for (let tick = from; tick < to; tick++) {
        copy.columns[name][tick % copy.capacity] = this.at(name, tick);
      }
    }
    return copy;
  }

  // A line of about 2 * `bins` points. Each bin keeps its extremes, so no spike or gap is hidden.
  line(name, from, to, zeroTick, bins) {
    const x = [];
    const y = [];
    const put = (tick, value) => {
      x.push((tick - zeroTick) * this.periodS);
      y.push(value);
    };
    const width = Math.max(1, Math.ceil((to - from) / bins));
    [from, to] = [Math.max(from, this.start), Math.min(to, this.end)];
    // Bins start at multiples of their width, or the line would shimmer as it scrolls.
    for (let bin = from - (from % width); bin < to; bin += width) {
      let lowest = null, highest = null, gap = null, low = Infinity, high = -Infinity;
      for (let tick = Math.max(bin, from); tick < Math.min(bin + width, to); tick++) {
        const value = this.columns[name][tick % this.capacity];
        if (Number.isNaN(value)) gap = tick;
        if (value < low) [low, lowest] = [value, tick];
        if (value > high) [high, highest] = [value, tick];
      }
      const ticks = [...new Set([lowest, highest, gap])].filter((tick) => tick !== null);
      for (const tick of ticks.sort((a, b) => a - b)) {
        put(tick, tick === gap ? null : this.at(name, tick));
      }
    }
    return { x, y };
  }
}
