//! The Eltex PRO IONIZER, with its parameters in flash.

#![no_std]
#![no_main]

use canopen_device::profile::eltex::pro_ionizer::{Config, Load, ProIonizer};
use canopen_device::profile::eltex::{Fault, Logic, Operator};
use canopen_device::{FlashStorage, Instant, Node};
use core::hint::black_box;
use devices::opaque::{self, Flash, any, keep};

type Device = Node<ProIonizer, Logic<ProIonizer>, FlashStorage<Flash>>;

devices::firmware!(Device, |id| Some(
    ProIonizer::builder(id, black_box(Config::new(any()))).storage(opaque::storage()?)
));

#[unsafe(no_mangle)]
extern "C" fn on_measurement(
    node: &mut Device,
    fault: &Fault,
    operator: &Operator,
    loads: &[(Load, u16); 4],
) {
    let mut device = ProIonizer::of(node);
    device.measure_connections(*loads);
    device.measure_speeds(any());
    device.measure_fields(any(), any());
    device.set_hardware_release(any());
    keep(device.request_release(*operator, any()));
    device.set_fault(*fault, any());
    device.clear(*fault);
    keep(device.output(Instant::from_micros(any())));
}
