/* The last 4 kB of the 64 kB hold the settings: see src/flash.rs. */
MEMORY
{
  FLASH : ORIGIN = 0x08000000, LENGTH = 60K
  RAM   : ORIGIN = 0x20000000, LENGTH = 20K
}
