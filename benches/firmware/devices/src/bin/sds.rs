//! The Eltex SDS bar, with its parameters in flash.

#![no_std]
#![no_main]

use canopen_device::profile::eltex::sds::{Config, Sds};
use canopen_device::profile::eltex::{Fault, Logic};
use canopen_device::{FlashStorage, Instant, Node};
use core::hint::black_box;
use devices::opaque::{self, Flash, any, keep};

type Device = Node<Sds, Logic<Sds>, FlashStorage<Flash>>;

devices::firmware!(Device, |id| Some(
    Sds::builder(id, black_box(Config::new(any()))).storage(opaque::storage()?)
));

#[unsafe(no_mangle)]
extern "C" fn on_measurement(node: &mut Device, fault: &Fault) {
    let mut device = Sds::of(node);
    device.measure_pollution(any());
    device.set_fault(*fault, any());
    device.clear(*fault);
    keep(device.output(Instant::from_micros(any())));
}
