//! The lean reference device on zencan.
//!
//! Its three steps are exported apart, so that it is charged only for those that a frame needs.

#![no_std]
#![no_main]

use core::mem::MaybeUninit;

use board::{Mailbox, Words};
use zencan_node::common::NodeId;
use zencan_node::common::messages::{CanId, CanMessage};
use zencan_node::{Callbacks, Node};

#[allow(clippy::all, reason = "generated code")]
mod lean {
    zencan_node::include_modules!(LEAN);
}

#[unsafe(no_mangle)]
extern "C" fn start() -> Option<&'static mut Node<'static>> {
    static mut NODE: MaybeUninit<Node> = MaybeUninit::uninit();
    // SAFETY: the harness calls `start` once.
    let place = unsafe { (&raw mut NODE).as_mut() }?;
    lean::OBJECT1018.set_serial(0x44);
    Some(place.write(Node::new(
        NodeId::new(5).ok()?,
        Callbacks::new(),
        &lean::NODE_MBOX,
        &lean::NODE_STATE,
        &lean::OD_TABLE,
    )))
}

#[unsafe(no_mangle)]
extern "C" fn on_receive() {
    let Some(id) = Mailbox.waiting_id() else {
        return;
    };
    let (length, data) = Mailbox.take();
    let words = Words { id, length, data };
    let id = match words.id & Words::EXTENDED {
        0 => CanId::Std(words.id as u16),
        _ => CanId::Extended(words.id % Words::EXTENDED),
    };
    // An error only says that the frame was for somebody else.
    let _ = lean::NODE_MBOX.store_message(CanMessage {
        id,
        rtr: words.id & Words::REMOTE != 0,
        dlc: words.length as u8,
        data: words.bytes(),
    });
}

#[unsafe(no_mangle)]
extern "C" fn on_process(node: &mut Node, now_us: u64) {
    node.process(now_us);
}

#[unsafe(no_mangle)]
extern "C" fn on_transmit() {
    while Mailbox.has_room()
        && let Some(message) = lean::NODE_MBOX.next_transmit_message()
    {
        let id = match message.id {
            CanId::Std(id) => id.into(),
            CanId::Extended(id) => id | Words::EXTENDED,
        };
        Mailbox.put(Words::new(id, message.dlc.into(), message.data));
    }
}

struct NoInterrupts;
critical_section::set_impl!(NoInterrupts);

// SAFETY: the board has one core and no interrupts.
unsafe impl critical_section::Impl for NoInterrupts {
    unsafe fn acquire() -> bool {
        true
    }
    unsafe fn release(_: bool) {}
}

#[panic_handler]
fn halt(_: &core::panic::PanicInfo) -> ! {
    loop {}
}
