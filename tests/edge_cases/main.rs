//! Where two services, a reset or a full driver meet. Frames are for node 5.

#[path = "../common/mod.rs"]
pub mod common;
#[path = "../common/looped.rs"]
pub mod looped;

mod backlog;
mod commands;
mod contested;
mod damage;
mod driver;
mod during_saves;
mod emcy;
mod error_control;
mod losses;
mod lss;
mod old_frames;
mod pdo;
mod resets;
mod rig;
mod saves;
mod schedule;
mod sdo;
mod stale;
mod storage;
mod streams;
mod sync;

use canopen_device::reference::Reference;
use canopen_device::{Node, Station, node_id};
use common::Bench;

const BOOT_UP: &str = "705#00";

/// The full reference device with no storage and no heartbeat, after these writes.
#[track_caller]
fn configured(writes: &[(u16, u8, u32)]) -> Bench<Node<Reference>> {
    let mut bench = Bench::boot(Node::new(Reference, node_id!(5)), 5);
    configure(&mut bench, &[(0x1017, 0, 0)]);
    configure(&mut bench, writes);
    bench
}

/// Writes each value with the size of its entry.
#[track_caller]
fn configure(bench: &mut Bench<impl Station>, writes: &[(u16, u8, u32)]) {
    for &(index, sub, value) in writes {
        let len = bench.upload(index, sub).unwrap().len();
        let result = bench.download(index, sub, &value.to_le_bytes()[..len]);
        assert_eq!(result, Ok(()), "{index:04X}:{sub:02X}");
    }
}

const SECOND_SERVER: [(u16, u8, u32); 2] = [(0x1201, 1, 0x645), (0x1201, 2, 0x5C5)];
