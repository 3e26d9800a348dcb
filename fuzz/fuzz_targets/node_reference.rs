//! The reference device, and one with every other kind of entry.
#![no_main]

use canopen_device::reference::Reference;
use canopen_device_fuzz::input::Input;
use canopen_device_fuzz::node;
use canopen_device_fuzz::sampler::Sampler;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let input = &mut Input::new(bytes);
    if input.any() {
        node::run(Sampler, input);
    } else {
        node::run(Reference, input);
    }
});
