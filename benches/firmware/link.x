/* An image has no vector table: the harness loads it and calls its exported functions. */
MEMORY {
  FLASH : ORIGIN = 0x08000000, LENGTH = 256K
  RAM   : ORIGIN = 0x20000000, LENGTH = 64K
}

ENTRY(start)

SECTIONS {
  .text   : { KEEP(*(.text.start .text.poll .text.on_*)) *(.text .text.*) } > FLASH
  .rodata : { *(.rodata .rodata.*) } > FLASH
  .data   : { *(.data .data.*) } > RAM AT > FLASH
  .bss    : { *(.bss .bss.*) } > RAM
  /DISCARD/ : { *(.ARM.exidx .ARM.exidx.* .ARM.extab.*) }
}
