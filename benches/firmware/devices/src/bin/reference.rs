//! The full reference device, with its parameters in flash.

#![no_std]
#![no_main]

use canopen_device::reference::Reference;
use canopen_device::{FlashStorage, NoHooks, Node};
use devices::opaque::{self, Flash};

type Device = Node<Reference, NoHooks, FlashStorage<Flash>>;

devices::firmware!(Device, |id| Some(
    Node::builder(Reference, id).storage(opaque::storage()?)
));

#[cfg(feature = "no-panic")]
#[unsafe(no_mangle)]
extern "C" fn on_values(node: &mut Device) {
    use opaque::{any, keep};
    node.set(Reference::COUNTER, any());
    node.set_clamped(Reference::TRIM, any());
    keep(node.set(Reference::TRIM, any()));
    keep(node.write(Reference::TRIM, any()));
    keep(node.set_bytes(Reference::LABEL, any::<&[u8]>()));
    keep(node.get(Reference::COUNTER));
    keep(node.get_str(Reference::LABEL));
    keep(node.get_bytes(Reference::DATA));
}
