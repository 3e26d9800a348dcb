"""A Cortex-M processor: Unicorn, with the interrupt controller and the sleep that it lacks."""

import struct
from collections.abc import Callable

from unicorn import UC_ARCH_ARM, UC_HOOK_CODE, UC_MODE_THUMB, UC_PROT_EXEC, UC_PROT_READ
from unicorn.arm_const import (
    UC_ARM_REG_LR,
    UC_ARM_REG_PC,
    UC_ARM_REG_PRIMASK,
    UC_ARM_REG_SP,
    UC_ARM_REG_XPSR,
)
from unicorn.unicorn_py3.unicorn import Uc, UcContext, UcError

from bus import FirmwareError
from stm32.peripherals import Registers

FLASH = 0x0800_0000
RAM = 0x2000_0000
# The maker's ROM, which holds the unique ID. Handlers return to its first address.
SYSTEM_MEMORY = 0x1FFF_0000

WFE, WFI, SEV = 0xBF20, 0xBF30, 0xBF40
THUMB_STATE = 1 << 24
EXCEPTION_FRAME_BYTES = 32
FIRST_INTERRUPT_VECTOR = 16


class Nvic(Registers):
    """The system control space. All interrupts have one priority, so none nests."""

    ISER, ICER = 0x100, 0x180

    def __init__(self) -> None:
        super().__init__()
        self.enabled = 0

    def write(self, offset: int, value: int) -> None:
        if self.ISER <= offset < self.ISER + 12:
            self.enabled |= value << 8 * (offset - self.ISER)
        elif self.ICER <= offset < self.ICER + 12:
            self.enabled &= ~(value << 8 * (offset - self.ICER))
        else:
            super().write(offset, value)


class Core:
    def __init__(self, model: int, ram_size: int) -> None:
        self.nvic = Nvic()
        self._uc = Uc(UC_ARCH_ARM, UC_MODE_THUMB)
        self._uc.ctl_set_cpu_model(model)
        # Real RAM does not start as zeros.
        self._map(RAM, b"\xa5" * ram_size, writable=True)
        self._map(SYSTEM_MEMORY, bytes(range(256)) * 256)
        self._pc = 0
        self._waiting_in: int | None = None
        self._event = False
        self._interrupted: UcContext | None = None

    def map_code(self, address: int, code: bytes) -> None:
        self._map(address, code)
        # Unicorn does not report these. A match that is not an instruction is never reached.
        for position, (opcode,) in enumerate(struct.iter_unpack("<H", code)):
            if opcode in (WFE, WFI, SEV):
                at = address + 2 * position
                self._uc.hook_add(UC_HOOK_CODE, self._on_hint, opcode, at, at)

    def map_device(
        self,
        address: int,
        size: int,
        read: Callable[[int, int], int],
        write: Callable[[int, int, int], None],
    ) -> None:
        """Routes accesses to `read(address, width)` and `write(address, width, value)`."""
        self._uc.mmio_map(
            address,
            size,
            lambda _uc, offset, width, _data: read(address + offset, width),
            None,
            lambda _uc, offset, width, value, _data: write(address + offset, width, value),
            None,
        )

    def reset(self) -> None:
        self._uc.reg_write(UC_ARM_REG_SP, self.read_word(FLASH))
        self._pc = self.read_word(FLASH + 4)

    def read_word(self, address: int) -> int:
        return int.from_bytes(self._uc.mem_read(address, 4), "little")

    def run(self, instructions: int, interrupt_lines: int) -> bool:
        """Runs at most that many instructions, or returns False if the processor sleeps on."""
        if pending := interrupt_lines & self.nvic.enabled:
            if self._waiting_in == WFI:
                # Even with interrupts masked.
                self._waiting_in = None
            if self._interrupted is None and not self._uc.reg_read(UC_ARM_REG_PRIMASK):
                self._enter_handler((pending & -pending).bit_length() - 1)
        if self._waiting_in:
            return False
        try:
            self._uc.emu_start(self._pc | 1, SYSTEM_MEMORY, count=instructions)
        except UcError as error:
            # Unicorn takes a WFE for an invalid instruction, once it has stepped over it.
            if self._waiting_in != WFE:
                at = self._uc.reg_read(UC_ARM_REG_PC)
                raise FirmwareError(f"panic or fault at {at:#x}: {error}") from error
        self._pc = self._uc.reg_read(UC_ARM_REG_PC)
        if self._waiting_in == WFE and self._event:
            self._waiting_in, self._event = None, False
        if self._interrupted is not None and self._pc == SYSTEM_MEMORY:
            self._uc.context_restore(self._interrupted)
            self._pc = self._uc.reg_read(UC_ARM_REG_PC)
            self._interrupted, self._event = None, True
        return True

    def _enter_handler(self, interrupt: int) -> None:
        self._waiting_in = None
        self._interrupted = self._uc.context_save()
        stack = self._uc.reg_read(UC_ARM_REG_SP)
        self._uc.reg_write(UC_ARM_REG_SP, (stack - EXCEPTION_FRAME_BYTES) & ~7)
        self._uc.reg_write(UC_ARM_REG_LR, SYSTEM_MEMORY | 1)
        self._uc.reg_write(UC_ARM_REG_XPSR, THUMB_STATE)
        self._pc = self.read_word(FLASH + 4 * (FIRST_INTERRUPT_VECTOR + interrupt))

    def _on_hint(self, _uc: Uc, _address: int, _size: int, opcode: int) -> None:
        if opcode == SEV:
            self._event = True
        else:
            self._waiting_in = opcode

    def _map(self, address: int, contents: bytes, writable: bool = False) -> None:
        self._uc.mem_map(address, len(contents))
        self._uc.mem_write(address, contents)
        if not writable:
            self._uc.mem_protect(address, len(contents), UC_PROT_READ | UC_PROT_EXEC)
