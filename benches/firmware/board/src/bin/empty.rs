//! The program with no stack in it, whose size is taken off every other.

#![no_std]
#![no_main]

#[unsafe(no_mangle)]
extern "C" fn start() {}

#[panic_handler]
fn halt(_: &core::panic::PanicInfo) -> ! {
    loop {}
}
