// The Pico's flash chip, at the level of the boot ROM's functions for it.
// rp2040js cannot drive a flash chip, so these calls are caught and carried out here.

const SECTOR_BYTES = 4096, PAGE_BYTES = 256;
// Typical for the W25Q16JV.
const ERASE_NANOS = 45e6, PROGRAM_NANOS = 0.4e6;
const FLASH = 0x10000000, RAM = 0x20000000;
const FUNCTION_TABLE_POINTER = 0x14;
const SSI_ENABLE = 0x08;

export class Flash {
  erases = 0;
  #chip;
  #settings;
  #calls = new Map();
  #executeInPlace = true;
  #cacheIsStale = false;

  // Only the offsets in `settings` may change.
  constructor(chip, settings) {
    this.#chip = chip;
    this.#settings = settings;
    const handlers = {
      IF: () => 0,
      EX: () => this.#exitExecuteInPlace(),
      RE: (offset, length) => this.#erase(offset, length),
      RP: (offset, source, length) => this.#program(offset, source, length),
      FC: () => this.#flushCache(),
    };
    let entry = chip.readUint16(FUNCTION_TABLE_POINTER);
    for (; chip.readUint16(entry); entry += 4) {
      const code = String.fromCharCode(chip.readUint8(entry), chip.readUint8(entry + 1));
      if (code in handlers) this.#calls.set(chip.readUint16(entry + 2) & ~1, handlers[code]);
    }

    // The second-stage loader and the ROM both go back to execute-in-place by enabling the SSI.
    const ssi = chip.peripherals[0x18000];
    const write = ssi.writeUint32.bind(ssi);
    ssi.writeUint32 = (offset, value) => {
      if (offset === SSI_ENABLE && value) this.#executeInPlace = true;
      write(offset, value);
    };
  }

  // To be called before each instruction. Returns the nanoseconds that a caught call takes.
  intercept() {
    const { core } = this.#chip;
    const pc = core.PC;
    if (pc >= RAM) return 0;
    if (pc >= FLASH) {
      if (!this.#executeInPlace) throw new Error('code ran from flash while it was not mapped');
      if (this.#cacheIsStale) throw new Error('the flash cache was not flushed after a change');
      return 0;
    }
    const call = this.#calls.get(pc);
    if (!call) return 0;
    core.PC = core.LR & ~1;
    return call(...core.registers);
  }

  #exitExecuteInPlace() {
    if (!this.#chip.core.PM) throw new Error('the flash was unmapped with interrupts on');
    this.#executeInPlace = false;
    return 0;
  }

  #flushCache() {
    this.#cacheIsStale = false;
    return 0;
  }

  #erase(offset, length) {
    this.#beginChange(offset, length, SECTOR_BYTES);
    this.erases++;
    this.#chip.flash.fill(0xff, offset, offset + length);
    return (length / SECTOR_BYTES) * ERASE_NANOS;
  }

  #program(offset, source, length) {
    this.#beginChange(offset, length, PAGE_BYTES);
    if (source < RAM) throw new Error('the data to program lies in the flash itself');
    for (let n = 0; n < length; n++) {
      this.#chip.flash[offset + n] &= this.#chip.readUint8(source + n);
    }
    return (length / PAGE_BYTES) * PROGRAM_NANOS;
  }

  #beginChange(offset, length, unit) {
    if (this.#executeInPlace) throw new Error('the flash was changed while it was mapped');
    if (offset % unit || length % unit) throw new Error(`a change is not aligned to ${unit} bytes`);
    if (offset < this.#settings.start || offset + length > this.#settings.end) {
      throw new Error(`a change at offset ${offset.toString(16)} is outside the settings`);
    }
    this.#cacheIsStale = true;
  }
}
