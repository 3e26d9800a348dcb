//! The core services, frame by frame. Frames are for node 5, and their bytes follow CiA 301 and 305.

#[path = "../common/mod.rs"]
pub mod common;

mod dictionary;
mod driver;
mod emcy;
mod error_control;
mod hooks;
mod lss;
mod nmt;
mod options;
mod pdo;
mod pdo_mapping;
mod sdo;
mod sdo_block;
mod services;
mod sparse;
mod storage;
mod sync;

use canopen_device::reference::Reference;
use canopen_device::testing::RamFlash;
use canopen_device::{FlashStorage, NoHooks, Node, NodeId};
use common::Bench;

type Device = Node<Reference, NoHooks, FlashStorage<RamFlash>>;

fn device(id: u8, flash: RamFlash) -> Device {
    Node::builder(Reference, NodeId::new(id).unwrap())
        .storage(flash.into_storage().unwrap())
        .build()
}

/// The full reference device in Pre-operational.
fn booted() -> Bench<Device> {
    Bench::boot(device(5, RamFlash::new()), 5)
}

/// The same with its heartbeat off, so that a test sees only its own frames.
fn quiet() -> Bench<Device> {
    let mut bench = booted();
    bench.write(0x1017, 0, 0_u16).unwrap();
    bench
}

/// The same with only the first TPDO valid, and of this type.
fn with_one_tpdo(transmission_type: u8) -> Bench<Device> {
    let mut bench = quiet();
    for index in 0x1801..=0x1803 {
        bench.write(index, 1, 0x8000_0000_u32).unwrap();
    }
    bench.write(0x1800, 2, transmission_type).unwrap();
    bench
}

/// Runs `change` while the PDO at `index` is not valid.
fn while_invalid(bench: &mut Bench<Device>, index: u16, change: impl FnOnce(&mut Bench<Device>)) {
    let cob_id: u32 = bench.read(index, 1).unwrap();
    bench.write(index, 1, cob_id | 1 << 31).unwrap();
    change(bench);
    bench.write(index, 1, cob_id).unwrap();
}

fn remap(bench: &mut Bench<Device>, index: u16, entries: &[u32]) {
    while_invalid(bench, index, |bench| {
        bench.write(index + 0x200, 0, 0_u8).unwrap();
        for (sub, entry) in (1..).zip(entries) {
            bench.write(index + 0x200, sub, *entry).unwrap();
        }
        bench.write(index + 0x200, 0, entries.len() as u8).unwrap();
    });
}

fn pattern(len: usize) -> Vec<u8> {
    (0..len).map(|at| (at * 7 + at / 256 + 1) as u8).collect()
}
