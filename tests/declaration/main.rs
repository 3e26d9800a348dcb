//! What a declaration can ask for beyond plain objects. Frames are for node 5.

#[path = "../common/mod.rs"]
pub mod common;

mod domains;
mod emcy_consumer;
mod keys;
mod lengths;
mod limits;
mod parameters;
mod places;
mod same_as;
mod startup;
mod sync_watchdog;
mod time_producer;
mod verify_configuration;

use canopen_device::testing::RamFlash;
use canopen_device::{FlashStorage, Hooks, NoHooks, Node, ObjectDictionary, node_id};
use common::Bench;

/// A node with a flash.
type Device<D, H = NoHooks> = Bench<Node<D, H, FlashStorage<RamFlash>>>;

const RESET_NODE: u8 = 0x81;
const RESET_COMMUNICATION: u8 = 0x82;

/// The sub-indices of 1010h and 1011h.
const ALL: u8 = 1;
const COMMUNICATION: u8 = 2;
const APPLICATION: u8 = 3;
const MANUFACTURER: u8 = 4;

fn boot_on<D: ObjectDictionary, H: Hooks<D>>(
    dictionary: D,
    hooks: H,
    flash: RamFlash,
) -> Device<D, H> {
    let builder = Node::builder(dictionary, node_id!(5)).hooks(hooks);
    Bench::boot(builder.storage(flash.into_storage().unwrap()).build(), 5)
}

fn boot<D: ObjectDictionary>(dictionary: D) -> Device<D> {
    boot_on(dictionary, NoHooks, RamFlash::new())
}

impl<D: ObjectDictionary, H: Hooks<D>> Device<D, H> {
    fn save(&mut self, group: u8) {
        self.download(0x1010, group, b"save").unwrap();
    }

    fn restore(&mut self, group: u8) {
        self.download(0x1011, group, b"load").unwrap();
    }

    fn into_flash(self) -> RamFlash {
        self.node.into_storage().into_flash()
    }

    /// Powers the node up again, with this firmware.
    fn restart_as<N: ObjectDictionary>(self, dictionary: N) -> Device<N> {
        boot_on(dictionary, NoHooks, self.into_flash())
    }
}
