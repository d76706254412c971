// The latest ticks, in a ring that never grows. A tick that did not arrive is NaN.

const KEPT_SECONDS = 60;
const KEPT_BINS = 2048; // of each column

export class History {
  constructor(names, periodS, capacity = Math.ceil(KEPT_SECONDS / periodS) + 1) {
    Object.assign(this, { names, periodS, capacity });
    this.columns = Object.fromEntries(
      names.map((name) => [name, new Float64Array(capacity).fill(NaN)]),
    );
    this.first = null; // the first tick ever received
    this.end = 0; // one past the newest
    this.lost = 0;
    this.bins = {}; // the summaries last drawn, so that a frame reads only the new ticks
    this.stride = 1; // an ESP32 sends only every so many ticks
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
      this.lost += Math.max(0, tick - this.end - (this.stride - 1));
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

  // The tick that was sent for this time. With a stride, most have no sample of their own.
  sampled(tick) {
    for (let back = 0; back < this.stride; back++) {
      if (!Number.isNaN(this.at(this.names[0], tick - back))) return tick - back;
    }
    return tick;
  }

  // The mean of the newest values, or NaN if there are none.
  recent(name, seconds) {
    let sum = 0, count = 0;
    for (let tick = this.end - 1 - Math.round(seconds / this.periodS); tick < this.end; tick++) {
      const value = this.at(name, tick);
      if (!Number.isNaN(value)) [sum, count] = [sum + value, count + 1];
    }
    return sum / count;
  }

  // The ticks from `from` up to `to`, safe from being overwritten.
  copy(from = this.start, to = this.end) {
    const copy = new History(this.names, this.periodS, Math.max(1, to - from));
    Object.assign(copy, { first: from, end: to, stride: this.stride });
    const [start, end] = [Math.max(from, this.start), Math.min(to, this.end)];
    for (const name of this.names) {
      const source = this.columns[name], target = copy.columns[name];
      for (let tick = start; tick < end; tick++) target[tick % copy.capacity] = source[tick % this.capacity];
    }
    return copy;
  }

  // The extremes of the ticks from `first` up to `end`, where they are, and how many are missing.
  summarise(name, first, end) {
    const column = this.columns[name];
    let lowest = 0, highest = 0, missing = 0, low = Infinity, high = -Infinity;
    for (let tick = first; tick < end; tick++) {
      const value = column[tick % this.capacity];
      if (value < low) { low = value; lowest = tick; }
      if (value > high) { high = value; highest = tick; }
      if (Number.isNaN(value)) missing++;
    }
    return { first, end, low, lowest, high, highest, missing };
  }

  // A line of about 2 * `bins` points, less `origin`. Each bin keeps its extremes, so no spike is
  // hidden, and a NaN if it has a gap. `low` and `high` are the extremes of them all.
  line(name, from, to, zeroTick, bins, origin = 0) {
    const { periodS, stride } = this;
    const kept = (this.bins[name] ??= new Array(KEPT_BINS).fill(null));
    const width = Math.max(1, Math.ceil((to - from) / bins / stride)) * stride;
    [from, to] = [Math.max(from, this.start), Math.min(to, this.end)];
    const most = 3 * (Math.ceil(Math.max(0, to - from) / width) + 1);
    const x = new Float64Array(most), y = new Float64Array(most);
    let count = 0, least = Infinity, greatest = -Infinity;
    const put = (tick, value) => {
      x[count] = (tick - zeroTick) * periodS;
      y[count++] = value - origin;
    };
    // Bins start at multiples of their width, or the line would shimmer as it scrolls.
    for (let bin = from - (from % width); bin < to; bin += width) {
      const first = Math.max(bin, from), end = Math.min(bin + width, to);
      const slot = (bin / width) % KEPT_BINS;
      if (kept[slot]?.first !== first || kept[slot].end !== end) kept[slot] = this.summarise(name, first, end);
      const { low, lowest, high, highest, missing } = kept[slot];
      if (low <= high) {
        put(Math.min(lowest, highest), lowest < highest ? low : high);
        if (low < high) put(Math.max(lowest, highest), lowest < highest ? high : low);
        least = Math.min(least, low);
        greatest = Math.max(greatest, high);
      }
      if (missing * stride > width * (stride - 1)) put(end - 1, NaN);
    }
    return { x: x.slice(0, count), y: y.slice(0, count), low: least - origin, high: greatest - origin };
  }
}
