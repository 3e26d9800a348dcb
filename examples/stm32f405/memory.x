MEMORY
{
  FLASH : ORIGIN = 0x08000000, LENGTH = 1024K
  RAM   : ORIGIN = 0x20000000, LENGTH = 128K
}

/* Only the first four sectors are small. Sector 0 holds the vector table, sectors 1 and 2 hold
   the settings (see src/main.rs), and the program starts behind them. */
_stext = ORIGIN(FLASH) + 48K;
