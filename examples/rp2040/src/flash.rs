//! The Pico's flash chip as a `NorFlash`, through the boot ROM.

use core::hint::black_box;
use core::ops::Range;

use embedded_storage::nor_flash::{
    ErrorType, NorFlash, NorFlashErrorKind as Error, ReadNorFlash, check_erase, check_read,
    check_write,
};
use rp2040_hal::rom_data;

const MAPPED_AT: usize = 0x1000_0000;
const CAPACITY: u32 = 2048 * 1024;
const PAGE: usize = 256;
const SECTOR: u32 = 4096;
const SECTOR_ERASE_COMMAND: u8 = 0x20;

/// The sectors that memory.x keeps free.
pub const SETTINGS: Range<u32> = CAPACITY - 16 * 1024..CAPACITY;

/// Neither the second core nor DMA may read the flash while this changes it.
pub struct Flash;

impl ErrorType for Flash {
    type Error = Error;
}

impl ReadNorFlash for Flash {
    const READ_SIZE: usize = 1;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Error> {
        check_read(self, offset, bytes.len())?;
        let stored = (MAPPED_AT + offset as usize) as *const u8;
        // SAFETY: the range was checked to lie in the mapped flash.
        unsafe { stored.copy_to(bytes.as_mut_ptr(), bytes.len()) };
        Ok(())
    }

    fn capacity(&self) -> usize {
        CAPACITY as usize
    }
}

impl NorFlash for Flash {
    const WRITE_SIZE: usize = PAGE;
    const ERASE_SIZE: usize = SECTOR as usize;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Error> {
        check_erase(self, from, to)?;
        let mut sectors = (from..to).step_by(Self::ERASE_SIZE);
        sectors.try_for_each(|sector| change(sector, None))
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Error> {
        check_write(self, offset, bytes.len())?;
        // Each page is copied, as `bytes` may itself lie in the flash.
        let pages = bytes.as_chunks().0.iter().copied();
        let mut pages = (offset..).step_by(PAGE).zip(pages);
        pages.try_for_each(|(offset, page)| change(offset, Some(&black_box(page))))
    }
}

/// All that runs while the flash is not mapped. It is looked up before.
struct Routines {
    connect: unsafe extern "C" fn(),
    unmap: unsafe extern "C" fn(),
    erase: unsafe extern "C" fn(u32, usize, u32, u8),
    program: unsafe extern "C" fn(u32, *const u8, usize),
    flush_cache: unsafe extern "C" fn(),
    map: unsafe extern "C" fn(),
}

/// Programs the page at `offset`, or with no page erases the sector there.
fn change(offset: u32, page: Option<&[u8; PAGE]>) -> Result<(), Error> {
    if !SETTINGS.contains(&offset) {
        return Err(Error::OutOfBounds);
    }
    // SAFETY: the flash starts with the 256 bytes of the second-stage loader.
    let loader = unsafe { (MAPPED_AT as *const [u32; 64]).read() };
    let routines = Routines {
        connect: rom_data::connect_internal_flash::ptr(),
        unmap: rom_data::flash_exit_xip::ptr(),
        erase: rom_data::flash_range_erase::ptr(),
        program: rom_data::flash_range_program::ptr(),
        flush_cache: rom_data::flash_flush_cache::ptr(),
        // The ROM would map the flash in its slowest mode; the loader maps it as at boot.
        // SAFETY: the loader is Thumb code that runs at any address, and returns when called.
        map: unsafe {
            core::mem::transmute::<*const u32, unsafe extern "C" fn()>(loader.as_ptr().byte_add(1))
        },
    };
    // SAFETY: interrupts are off, the offset is outside the program, and the page is in RAM.
    cortex_m::interrupt::free(|_| unsafe { run_from_ram(&routines, offset, page) });
    Ok(())
}

#[inline(never)]
#[unsafe(link_section = ".data.run_from_ram")]
unsafe fn run_from_ram(routines: &Routines, offset: u32, page: Option<&[u8; PAGE]>) {
    // SAFETY: this is the order of calls that the ROM asks for.
    unsafe {
        (routines.connect)();
        (routines.unmap)();
        match page {
            Some(page) => (routines.program)(offset, page as *const _ as *const u8, PAGE),
            None => (routines.erase)(offset, SECTOR as usize, SECTOR, SECTOR_ERASE_COMMAND),
        }
        (routines.flush_cache)();
        (routines.map)();
    }
}
