// The instructions that rp2350js 2.0.1 lacks or gets wrong, and that MicroPython's image uses.

const PC = 15;
const DOUBLE = 0x100; // in a float instruction's second halfword: it names a pair of registers
const INTERRUPT_ENTRY_CYCLES = 12;
const CALLER_SAVED_FLOATS = 16;

/** Put the repaired instructions in front of the core's own decoder. */
export function repairCore(core, conditionPassed) {
  const { chip, regs } = core;
  const execute = core.executeInstruction.bind(core);
  // Integers pass through the float registers, and a JavaScript float would alter those that
  // look like a signalling NaN.
  core.floatBits = new Uint32Array(regs.s.buffer);
  keepFloatsAcrossInterrupts(core);

  core.executeInstruction = () => {
    if (core.waiting) return execute();
    if (core.interruptsUpdated && core.checkForInterrupts()) {
      core.cycles += INTERRUPT_ENTRY_CYCLES;
      return INTERRUPT_ENTRY_CYCLES;
    }
    const address = regs.pc & ~1;
    const first = chip.readUint16(address);
    const wide = first >= 0xe800;
    const second = wide ? chip.readUint16(address + 2) : 0;
    const repaired = findRepair(first, second);
    const it = regs.itState;
    if (!repaired || (it && !conditionPassed(regs, it >> 4))) return execute();
    regs.pc = address + (wide ? 4 : 2);
    repaired(core, first, second, address);
    regs.itState = it & 7 ? (it & 0xe0) | ((it << 1) & 0x1f) : 0;
    core.cycles++;
    return 1;
  };
}

/** The emulator never notes that the FPU is in use, so it stacks no float register. */
function keepFloatsAcrossInterrupts(core) {
  const enter = core.exceptionEntry.bind(core);
  const leave = core.exceptionReturn.bind(core);
  const frames = [];
  core.exceptionEntry = (number) => {
    frames.push([core.floatBits.slice(0, CALLER_SAVED_FLOATS), core.regs.fpscr]);
    enter(number);
  };
  core.exceptionReturn = (code) => {
    leave(code);
    const [floats, status] = frames.pop();
    core.floatBits.set(floats);
    core.regs.fpscr = status;
  };
}

/** `first` and `second` are the instruction's halfwords. */
function findRepair(first, second) {
  if (first < 0xe800) return (first & 0xff78) === 0x4478 ? addPc : null;
  if ((first & 0xec00) === 0xec00) {
    const coprocessor = (second >> 8) & 15;
    if (coprocessor === 0) return gpioCoprocessor;
    return coprocessor >> 1 === 5 ? findFloatRepair(first, second) : null;
  }
  const plain = first & 0xfbff;
  return (plain === 0xf20f || plain === 0xf2af) && second < 0x8000 ? addressFromPc : null;
}

function findFloatRepair(first, second) {
  if ((first & 0xffe0) === 0xec40) return moveTwoWords;
  if ((first & 0xfe00) === 0xec00) return loadOrStoreWords;
  if (second & DOUBLE) return null;
  if ((first & 0xffe0) === 0xee00 && second & 0x10) return moveWord;
  if ((second & 0x50) !== 0x40) return null;
  const operation = first & 0xffbf;
  if (operation === 0xeeb0 && !(second & 0x80)) return copyWord;
  if (operation === 0xeeb8) return integerToFloat;
  if ((operation & 0xfffe) === 0xeebc) return floatToInteger;
  if ((operation & 0xfffe) === 0xeeb6 || (operation & 0xfffc) === 0xfeb8) return roundFloat;
  return null;
}

/** ADD Rd, PC reads the instruction's address + 4. */
function addPc({ regs }, first, _second, address) {
  regs.r[((first >> 4) & 8) | (first & 7)] += address + 4;
}

/** ADDW and SUBW from PC align it to 4 first. */
function addressFromPc({ regs }, first, second) {
  const offset = ((first & 0x400) << 1) | ((second >> 4) & 0x700) | (second & 0xff);
  regs.r[(second >> 8) & 15] = (regs.pc & ~3) + (first & 0x80 ? -offset : offset);
}

/** A float register's number is split into four bits and one. A pair's is twice its own. */
const floatNumber = (second, four, one) => (second & DOUBLE ? four << 1 : (four << 1) | one);
const destination = (first, second) => floatNumber(second, second >> 12, (first >> 6) & 1);
const source = (second) => floatNumber(second, second & 15, (second >> 5) & 1);

/** VMOV between two float registers. */
function copyWord({ floatBits }, first, second) {
  floatBits[destination(first, second)] = floatBits[source(second)];
}

/** VMOV between a float register and a core register. */
function moveWord({ regs, floatBits }, first, second) {
  const float = floatNumber(second, first & 15, (second >> 7) & 1);
  if (first & 0x10) regs.r[second >> 12] = floatBits[float];
  else floatBits[float] = regs.r[second >> 12];
}

/** VMOV between two float registers and two core registers. */
function moveTwoWords({ regs, floatBits }, first, second) {
  [second >> 12, first & 15].forEach((register, i) => {
    if (first & 0x10) regs.r[register] = floatBits[source(second) + i];
    else floatBits[source(second) + i] = regs.r[register];
  });
}

/** VLDR, VSTR, VLDM and VSTM. The library moves half of a pair, which breaks the SDK's timers. */
function loadOrStoreWords({ chip, regs, floatBits }, first, second) {
  const [upwards, writeBack, load] = [first & 0x80, first & 0x20, first & 0x10];
  const single = first & 0x100 && !writeBack; // VLDR or VSTR
  const base = (first & 15) === PC ? regs.pc & ~3 : regs.r[first & 15];
  const moved = base + (second & 0xff) * (upwards ? 4 : -4);
  const start = single || !upwards ? moved : base;
  const words = single ? (second & DOUBLE ? 2 : 1) : second & 0xff;
  const float = destination(first, second);
  for (let i = 0; i < words; i++) {
    if (load) floatBits[float + i] = chip.readUint32(start + 4 * i);
    else chip.writeUint32(start + 4 * i, floatBits[float + i]);
  }
  if (writeBack) regs.r[first & 15] = moved;
}

/** VCVT.F32.S32 and VCVT.F32.U32. */
function integerToFloat({ regs, floatBits }, first, second) {
  const bits = floatBits[source(second)];
  regs.s[destination(first, second)] = second & 0x80 ? bits | 0 : bits;
}

/** VCVT and VCVTR to S32 or U32, which saturate. */
function floatToInteger({ regs, floatBits }, first, second) {
  const whole = (second & 0x80 ? Math.trunc : nearestEven)(regs.s[source(second)]);
  const [low, high] = first & 1 ? [-(2 ** 31), 2 ** 31 - 1] : [0, 2 ** 32 - 1];
  floatBits[destination(first, second)] = Math.min(high, Math.max(low, whole));
}

const nearestAway = (x) => Math.sign(x) * Math.round(Math.abs(x));
const nearestEven = (x) => (Math.abs(x % 1) === 0.5 ? 2 * Math.round(x / 2) : Math.round(x));
const NAMED_ROUNDINGS = [nearestAway, nearestEven, Math.ceil, Math.floor];

/** VRINTA, N, P and M name their rounding. VRINTZ truncates; VRINTR and X round to nearest. */
function roundFloat({ regs }, first, second) {
  let round = nearestEven;
  if (first >= 0xfe00) round = NAMED_ROUNDINGS[first & 3];
  else if (!(first & 1) && second & 0x80) round = Math.trunc;
  regs.s[destination(first, second)] = round(regs.s[source(second)]);
}

// The GPIO coprocessor, which `machine.Pin` writes through, as in pico-sdk's gpio_coproc.h.
// Its registers come in pairs: pins 0 to 31, then 32 and up.
const SIO_FIELDS = {
  0: "gpioValue",
  1: "gpioHiValue",
  4: "gpioOutputEnable",
  5: "gpioHiOutputEnable",
};
const INPUT_OFFSETS = { 8: 0x04, 9: 0x08 };
const [PUT, XOR, SET, CLEAR] = [0, 1, 2, 3];
const OPERATIONS = {
  [PUT]: (_old, bits) => bits,
  [XOR]: (old, bits) => old ^ bits,
  [SET]: (old, bits) => old | bits,
  [CLEAR]: (old, bits) => old & ~bits,
};

function gpioCoprocessor({ chip, regs }, first, second) {
  const paired = (first & 0xffe0) === 0xec40; // MCRR or MRRC, not MCR or MRC
  const register = second & 15;
  const [rt, rt2] = [second >> 12, first & 15];
  const read = (number) =>
    number in SIO_FIELDS
      ? chip.sio[SIO_FIELDS[number]]
      : chip.sio.readUint32(INPUT_OFFSETS[number], 0);
  const write = (number, operation, bits) => {
    chip.sio[SIO_FIELDS[number]] = OPERATIONS[operation](read(number), bits);
  };
  if (first & 0x10) {
    regs.r[rt] = read(register);
    if (paired) regs.r[rt2] = read(register + 1);
    return;
  }
  const opcode = paired ? (second >> 4) & 15 : (first >> 5) & 7;
  const operation = opcode & 3;
  const [value, extra] = [regs.r[rt], regs.r[rt2]];
  if (opcode < 4) {
    write(register, operation, value);
    if (paired) write(register + 1, operation, extra);
  } else if (opcode < 8) {
    // One pin, whose number is `value`. `extra` is its level, or whether to act at all.
    const [half, bit] = [register + ((value >> 5) & 1), 1 << value];
    if (operation === PUT) write(half, extra & 1 ? SET : CLEAR, bit);
    else if (!paired || extra & 1) write(half, operation, bit);
  } else {
    write(register + (extra & 1), operation, value);
  }
}
