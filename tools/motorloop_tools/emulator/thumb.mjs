// Runs the commonest Thumb instructions, on plain memory, several times as fast as rp2040js does.
//
// It counts the same cycles, and leaves all else to the library: peripherals, interrupts and rare
// instructions. MOTORLOOP_PLAIN_CORE=1 turns it off, and a test holds the two to the same results.

const ROM_BYTES = 0x4000;
const RAM_AT = 0x10000; // in one buffer that holds all three memories
const RAM_BYTES = 264 * 1024;
const FLASH_AT = 0x100000;
const FLASH_BYTES = 1 << 24;
const SIO_PAGE = 0xd0000000 >> 12;
const SP = 13;
const LR = 14;
const PC = 15;

// Where an address is in the buffer, or -1.
const writable = (address) =>
  (address - 0x20000000) >>> 0 < RAM_BYTES ? address - 0x20000000 + RAM_AT : -1;
const readable = (address) =>
  address >> 24 === 0x10
    ? address - 0x10000000 + FLASH_AT
    : address >>> 0 < ROM_BYTES
      ? address
      : writable(address);

function gatherMemories(mcu) {
  const buffer = new ArrayBuffer(FLASH_AT + FLASH_BYTES);
  mcu.bootrom = new Uint32Array(buffer, 0, ROM_BYTES / 4);
  mcu.sram = new Uint8Array(buffer, RAM_AT, RAM_BYTES);
  mcu.sramView = new DataView(buffer, RAM_AT, RAM_BYTES);
  mcu.flash = new Uint8Array(buffer, FLASH_AT, FLASH_BYTES);
  mcu.flash16 = new Uint16Array(buffer, FLASH_AT, FLASH_BYTES / 2);
  mcu.flashView = new DataView(buffer, FLASH_AT, FLASH_BYTES);
  return buffer;
}

// Call this before the memories are filled. Returns `run(budget)`, which runs until that many
// cycles are spent or it meets something for the library, and returns the cycles spent.
export function commonInstructions(mcu) {
  const buffer = gatherMemories(mcu);
  const bytes = new Uint8Array(buffer);
  const halves = new Uint16Array(buffer);
  const words = new Int32Array(buffer);
  const { core, sio } = mcu;
  const r = new Int32Array(core.registers.buffer);

  return function run(budget) {
    let pc = r[PC] & ~1;
    let n = core.N, z = core.Z, c = core.C, v = core.V;
    let cycles = 0;

    running: while (cycles < budget) {
      const code = readable(pc);
      if (code < 0) break;
      const op = halves[code >> 1];
      const low = op & 7, middle = (op >> 3) & 7, high = (op >> 8) & 7, imm5 = (op >> 6) & 31;
      let next = pc + 2;
      let a = 0, b = 0, result = 0, at = 0;
      let target = low; // the register for the result, or -1
      let finish = 0; // 1: set N and Z from the result. 2: a + b. 3: a - b

      switch (op >> 11) {
        case 0: // LSLS
          a = r[middle];
          if (imm5) c = a << (imm5 - 1) < 0;
          result = a << imm5; finish = 1;
          break;
        case 1: // LSRS
        case 2: // ASRS
          if (!imm5) break running;
          a = r[middle];
          c = ((a >> (imm5 - 1)) & 1) === 1;
          result = op & 0x800 ? (a >>> imm5) | 0 : a >> imm5; finish = 1;
          break;
        case 3: // ADDS, SUBS
          a = r[middle]; b = op & 0x400 ? imm5 & 7 : r[imm5 & 7]; finish = op & 0x200 ? 3 : 2;
          break;
        case 4: result = op & 255; target = high; finish = 1; break; // MOVS
        case 5: a = r[high]; b = op & 255; target = -1; finish = 3; break; // CMP
        case 6: a = r[high]; b = op & 255; target = high; finish = 2; break; // ADDS
        case 7: a = r[high]; b = op & 255; target = high; finish = 3; break; // SUBS
        case 8:
          if (!(op & 0x400)) {
            a = r[low]; b = r[middle]; finish = 1;
            switch (imm5 & 15) {
              case 0: result = a & b; break;
              case 1: result = a ^ b; break;
              case 2: // LSLS, LSRS and ASRS by a register
              case 3:
              case 4:
                b &= 255;
                if (b < 1 || b > 31) break running;
                c = (imm5 & 15) === 2 ? a << (b - 1) < 0 : ((a >> (b - 1)) & 1) === 1;
                result = (imm5 & 15) === 2 ? a << b : op & 0x40 ? (a >>> b) | 0 : a >> b;
                break;
              case 8: result = a & b; target = -1; break; // TST
              case 9: a = 0; finish = 3; break; // NEGS
              case 10: target = -1; finish = 3; break; // CMP
              case 12: result = a | b; break;
              case 13: result = Math.imul(a, b); break;
              case 14: result = a & ~b; break;
              case 15: result = ~b; break;
              default: break running;
            }
            break;
          }
          // ADD, CMP, MOV, BX and BLX, on any register
          target = low | ((op >> 4) & 8);
          if (((op >> 3) & 15) === PC) break running;
          b = r[(op >> 3) & 15];
          if ((high & 3) === 3 || ((high & 3) === 2 && target === PC)) {
            if (b < 0) break running; // a return from an interrupt
            if ((high & 3) === 3 && op & 0x80) r[LR] = next | 1;
            next = b & ~1; cycles++;
          } else if (target === PC || target === SP) break running;
          else if ((high & 3) === 1) { a = r[target]; target = -1; finish = 3; }
          else r[target] = high & 2 ? b : (r[target] + b) | 0;
          break;
        case 9: // LDR from a literal
          r[high] = words[readable(((pc + 4) & ~3) + ((op & 255) << 2)) >> 2]; cycles++;
          break;
        case 10: // loads and stores with a register offset
        case 11:
          a = (r[middle] + r[imm5 & 7]) | 0;
          b = (op >> 9) & 7;
          at = b < 3 ? writable(a) : readable(a);
          if (at < 0) break running;
          switch (b) {
            case 0: words[at >> 2] = r[low]; break;
            case 1: halves[at >> 1] = r[low]; break;
            case 2: bytes[at] = r[low]; break;
            case 3: r[low] = (bytes[at] << 24) >> 24; break;
            case 4: r[low] = words[at >> 2]; break;
            case 5: r[low] = halves[at >> 1]; break;
            case 6: r[low] = bytes[at]; break;
            case 7: r[low] = (halves[at >> 1] << 16) >> 16; break;
          }
          cycles++;
          break;
        case 12: // STR and LDR, also on SIO, which has the divider and raises no interrupt
        case 13:
          a = r[middle] + 4 * imm5;
          if (a >> 12 === SIO_PAGE) {
            if (op & 0x800) r[low] = sio.readUint32(a & 0xfff);
            else sio.writeUint32(a & 0xfff, r[low] >>> 0);
            break;
          }
          if ((at = op & 0x800 ? readable(a) : writable(a)) < 0) break running;
          if (op & 0x800) r[low] = words[at >> 2];
          else words[at >> 2] = r[low];
          cycles++;
          break;
        case 14: // STRB
          if ((at = writable(r[middle] + imm5)) < 0) break running;
          bytes[at] = r[low]; cycles++;
          break;
        case 15: // LDRB
          if ((at = readable(r[middle] + imm5)) < 0) break running;
          r[low] = bytes[at]; cycles++;
          break;
        case 16: // STRH
          if ((at = writable(r[middle] + 2 * imm5)) < 0) break running;
          halves[at >> 1] = r[low]; cycles++;
          break;
        case 17: // LDRH
          if ((at = readable(r[middle] + 2 * imm5)) < 0) break running;
          r[low] = halves[at >> 1]; cycles++;
          break;
        case 18: // STR and LDR on the stack
        case 19:
          if ((at = writable(r[SP] + 4 * (op & 255))) < 0) break running;
          if (op & 0x800) r[high] = words[at >> 2];
          else words[at >> 2] = r[high];
          cycles++;
          break;
        case 21: r[high] = r[SP] + 4 * (op & 255); break; // ADD to SP
        case 22:
          if (high === 0) r[SP] += op & 0x80 ? -4 * (op & 127) : 4 * (op & 127);
          else if (high === 2) { // SXTH, SXTB, UXTH, UXTB
            b = op & 0x40 ? 24 : 16;
            r[low] = op & 0x80 ? (r[middle] << b) >>> b : (r[middle] << b) >> b;
          } else if (high >> 1 === 2) { // PUSH
            if ((at = writable(r[SP] - 4) >> 2) < 0) break running;
            if (op & 0x100) { words[at--] = r[LR]; r[SP] -= 4; }
            for (let i = 7; i >= 0; i--) {
              if (op & (1 << i)) { words[at--] = r[i]; r[SP] -= 4; cycles++; }
            }
          } else break running;
          break;
        case 23: // POP
          if (high >> 1 !== 2 || (at = writable(r[SP]) >> 2) < 0) break running;
          for (let i = 0; i < 8; i++) a += (op >> i) & 1;
          if (op & 0x100) {
            if (words[at + a] < 0) break running; // a return from an interrupt
            next = words[at + a] & ~1; r[SP] += 4; cycles += 2;
          }
          for (let i = 0; i < 8; i++) if (op & (1 << i)) r[i] = words[at++];
          r[SP] += 4 * a; cycles += a;
          break;
        case 24: // STM and LDM
        case 25:
          if (op & (1 << high) || (at = writable(r[high]) >> 2) < 0) break running;
          for (let i = 0; i < 8; i++) {
            if (!(op & (1 << i))) continue;
            if (op & 0x800) r[i] = words[at++];
            else words[at++] = r[i];
            r[high] += 4; cycles++;
          }
          break;
        case 26: // B with a condition
        case 27: {
          let holds;
          switch ((op >> 9) & 7) {
            case 0: holds = z; break;
            case 1: holds = c; break;
            case 2: holds = n; break;
            case 3: holds = v; break;
            case 4: holds = c && !z; break;
            case 5: holds = n === v; break;
            case 6: holds = n === v && !z; break;
            default: break running;
          }
          if (holds === ((op & 0x100) === 0)) { next += 2 + ((op << 24) >> 23); cycles++; }
          break;
        }
        case 28: next += 2 + ((op << 21) >> 20); cycles++; break; // B
        case 30: // BL, within 4 MB
          b = halves[(code >> 1) + 1];
          if (b >> 11 !== 31) break running;
          r[LR] = (pc + 4) | 1;
          next = pc + 4 + (((op << 21) >> 9) | ((b & 0x7ff) << 1)); cycles += 2;
          break;
        default:
          break running;
      }

      if (finish) {
        if (finish === 2) {
          result = (a + b) | 0;
          c = result >>> 0 < a >>> 0;
          v = ((a ^ result) & (b ^ result)) < 0;
        } else if (finish === 3) {
          result = (a - b) | 0;
          c = a >>> 0 >= b >>> 0;
          v = ((a ^ b) & (a ^ result)) < 0;
        }
        n = result < 0;
        z = result === 0;
        if (target >= 0) r[target] = result;
      }
      pc = next;
      cycles++;
    }

    r[PC] = pc;
    core.N = n; core.Z = z; core.C = c; core.V = v;
    core.cycles += cycles;
    return cycles;
  };
}
