//! An image that can panic, to show that the check for panics can fail.

#![no_std]
#![no_main]

#[unsafe(no_mangle)]
extern "C" fn start() -> u8 {
    [1, 2, 3][devices::opaque::any::<usize>()]
}
