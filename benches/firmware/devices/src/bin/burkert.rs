//! The Bürkert valve, with its parameters in flash.

#![no_std]
#![no_main]

use canopen_device::profile::burkert::{Config, Diagnosis, Logic, Valve};
use canopen_device::{FlashStorage, Identity, Node};
use devices::opaque::{self, Flash};

type Device = Node<Valve, Logic, FlashStorage<Flash>>;

devices::firmware!(Device, |id| Some(
    Valve::builder(id, Config::new(Identity::default())).storage(opaque::storage()?)
));

#[unsafe(no_mangle)]
extern "C" fn on_measurement(node: &mut Device, values: &[f32; 4], diagnosis: &Diagnosis) -> u8 {
    node.set(Valve::POSITION_PERCENT_VALUE, values[0]);
    let mut device = Valve::of(node);
    device.measure_temperature_k(values[1]);
    device.measure_supply_v(values[2]);
    device.measure_current_a(values[3]);
    if device.set_fault(*diagnosis, true).is_err() {
        opaque::keep(device.set_fault(*diagnosis, false));
    }
    device.led().rgb()[0]
}
