"""The flash controllers. An erase or a write stalls the processor for its typical time."""

from bus import MS, US, FirmwareError
from stm32.core import FLASH
from stm32.peripherals import Registers, field

KEYS = [0x4567_0123, 0xCDEF_89AB]


class Flash(Registers):
    """Only the pages in `settings` can change: touching the program is an error."""

    KEYR, CR = 0x04, 0x10
    PROGRAM, ERASE = 1, 2
    LOCK: int
    START: int
    WRITE_BYTES: int
    WRITE_TIME: int
    ERASE_TIME: int

    def __init__(self, memory: bytearray, settings: range) -> None:
        super().__init__({self.CR: self.LOCK})
        self.stall = 0
        self.erases = 0
        self._memory = memory
        self._settings = settings
        self._keys: list[int] = []

    def selected_page(self) -> range:
        raise NotImplementedError

    def write(self, offset: int, value: int) -> None:
        if offset == self.KEYR:
            self._keys.append(value)
            if self._keys != KEYS[: len(self._keys)]:
                raise FirmwareError("a wrong key locks the flash until the next reset")
            if self._keys == KEYS:
                self._keys = []
                self.values[self.CR] &= ~self.LOCK
        elif offset != self.CR:
            super().write(offset, value)
        elif not self.values[self.CR] & self.LOCK:
            self.values[self.CR] = value & ~self.START
            if value & self.START and value & self.ERASE:
                self._erase(self.selected_page())

    def load(self, address: int, width: int) -> int:
        return int.from_bytes(self._memory[address - FLASH : address - FLASH + width], "little")

    def store(self, address: int, width: int, value: int) -> None:
        if self.values[self.CR] & (self.PROGRAM | self.LOCK) != self.PROGRAM:
            raise FirmwareError(f"write to {address:#x} while programming is off")
        if width != self.WRITE_BYTES or address % width:
            raise FirmwareError(f"write of {width} bytes to {address:#x}")
        start = address - FLASH
        if self._memory[start : start + width] != b"\xff" * width:
            raise FirmwareError(f"write to {address:#x}, which is not erased")
        self._memory[start : start + width] = value.to_bytes(width, "little")
        self.stall += self.WRITE_TIME

    def _erase(self, page: range) -> None:
        if page[0] not in self._settings or page[-1] not in self._settings:
            raise FirmwareError(f"erase at offset {page.start:#x}, outside the settings")
        self._memory[page.start : page.stop] = b"\xff" * len(page)
        self.erases += 1
        self.stall += self.ERASE_TIME


class FlashF1(Flash):
    LOCK, START, WRITE_BYTES, WRITE_TIME, ERASE_TIME = 1 << 7, 1 << 6, 2, 53 * US, 30 * MS
    AR = 0x14

    def selected_page(self) -> range:
        start = (self.values[self.AR] - FLASH) & ~1023
        return range(start, start + 1024)


class FlashF4(Flash):
    LOCK, START, WRITE_BYTES, WRITE_TIME, ERASE_TIME = 1 << 31, 1 << 16, 4, 16 * US, 250 * MS

    def selected_page(self) -> range:
        sector = field(self.values[self.CR], 3, 4)
        if sector > 3:
            raise FirmwareError(f"erase of sector {sector}: only the 16 kB sectors are modelled")
        return range(sector * 0x4000, (sector + 1) * 0x4000)
