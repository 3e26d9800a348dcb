use canopen_device::reference::Reference;
use canopen_device::testing::{Faults, FaultyCan, RamFlash};
use canopen_device::{
    BitRate, BusState, Context, ErrorCode, Frame, Groups, Hooks, Instant, NmtCommand, Node,
    ObjectDictionary, Write, dictionary, node_id,
};

use crate::BOOT_UP;
use crate::common::{frame, frames};

/// What reaches the bus after `request`, each frame with the controller's bit rate at that moment.
fn exchange<D: ObjectDictionary, H: Hooks<D>>(
    node: &mut Node<D, H>,
    can: &mut FaultyCan,
    request: &str,
) -> (Vec<Frame>, Vec<BitRate>) {
    can.deliver(frame(request));
    let (mut sent, mut rates) = (Vec::new(), Vec::new());
    for _ in 0..50 {
        let Ok(()) = node.poll(can, Instant::ZERO);
        if let Some(frame) = can.step() {
            sent.push(frame);
            rates.extend(can.bit_rate());
        }
    }
    (sent, rates)
}

const OTHER_NODE: &str = "706#05";

dictionary! {
    #[tpdo(1, map = [rate])]
    struct Switchable { #[object(0x2000, rw, tpdo)] rate: u8 }
}

struct SwitchesOnWrite {
    resets: bool,
}

impl Hooks<Switchable> for SwitchesOnWrite {
    fn on_write(&mut self, cx: &mut Context<Switchable>, _: &Write<'_>) {
        cx.set_bit_rate(BitRate::Kbit500);
        if self.resets {
            cx.command(NmtCommand::ResetCommunication);
        }
    }
}

#[test]
fn a_write_that_changes_the_bit_rate_is_confirmed_at_the_old_one() {
    for resets in [false, true] {
        let builder = Node::builder(Switchable, node_id!(5)).hooks(SwitchesOnWrite { resets });
        let mut node = builder.bit_rate(BitRate::Kbit125).build();
        let mut can = FaultyCan::new(1, Faults::default());
        exchange(&mut node, &mut can, OTHER_NODE);
        let (sent, rates) = exchange(&mut node, &mut can, "605#2F 0020 00 02");
        let count = 1 + usize::from(resets);
        assert_eq!(sent, frames(&["585#60 0020 00 00000000", BOOT_UP][..count]));
        assert_eq!(rates, [BitRate::Kbit125, BitRate::Kbit500][..count]);
        assert_eq!(can.bit_rate(), Some(BitRate::Kbit500));
    }
}

/// A master forgets what it knew of a node when that boots, so an earlier EMCY would be lost on it.
#[test]
fn nothing_overtakes_the_boot_up_in_the_mailboxes() {
    let mut node = Node::builder(Switchable, node_id!(5)).self_start().build();
    node.raise(ErrorCode::DEVICE_SPECIFIC).unwrap();
    let mut can = FaultyCan::new(1, Faults::default());
    for request in [OTHER_NODE, "000#8200"] {
        let (sent, _) = exchange(&mut node, &mut can, request);
        let ids: Vec<_> = sent.iter().map(|frame| frame.id().raw()).collect();
        assert_eq!(ids, [0x705, 0x085, 0x185]);
    }
}

#[test]
fn stopping_drops_the_tpdos_that_the_driver_has_not_taken() {
    let mut node = Node::new(Reference, node_id!(5));
    let mut can = FaultyCan::new(1, Faults::default());
    exchange(&mut node, &mut can, "000#0105");
    let mut full = Faults::default();
    full.refusals = 1000;
    can.set_faults(full);
    exchange(&mut node, &mut can, "080#");
    exchange(&mut node, &mut can, "000#0205");
    can.set_faults(Faults::default());
    let (sent, _) = exchange(&mut node, &mut can, "000#0105");
    assert_eq!(sent, []);
}

/// At a wrong rate nobody acknowledges, so the mailboxes never run empty.
#[test]
fn firmware_can_leave_a_bit_rate_at_which_nothing_gets_through() {
    let storage = <RamFlash>::new().into_storage().unwrap();
    let builder = Node::builder(Reference, node_id!(5)).storage(storage);
    let mut node = builder.bit_rate(BitRate::Kbit125).build();
    let mut can = FaultyCan::new(1, Faults::default());
    let Ok(()) = node.poll(&mut can, Instant::ZERO);
    can.set_state(BusState::Passive);
    node.set_bit_rate(BitRate::Kbit500);
    node.save(Groups::LSS);
    for millis in 1..100 {
        let Ok(()) = node.poll(&mut can, Instant::from_millis(millis));
    }
    assert_eq!(can.bit_rate(), Some(BitRate::Kbit500));
}

#[test]
fn a_length_code_above_8_means_8_bytes() {
    let request = frame("605#40 0010 00 00000000");
    assert_eq!(
        Frame::from_words(request.id(), request.words(), 15),
        request
    );
}

/// A client that does not wait can have two replies outstanding beside those in the mailboxes.
#[test]
fn a_request_does_not_replace_a_reply_that_the_driver_has_refused() {
    let mut node = Node::new(Reference, node_id!(5));
    let mut can = FaultyCan::new(1, Faults::default());
    exchange(&mut node, &mut can, OTHER_NODE);
    let mut full = Faults::default();
    full.refusals = 1000;
    can.set_faults(full);
    exchange(&mut node, &mut can, "605#40 1810 01 00000000");
    exchange(&mut node, &mut can, "605#40 1810 02 00000000");
    can.set_faults(Faults::default());
    let (sent, _) = exchange(&mut node, &mut can, OTHER_NODE);
    let replies = ["585#43 1810 01 11000000", "585#43 1810 02 22000000"];
    assert_eq!(sent, frames(&replies));
}

#[test]
fn a_tpdo_that_is_displaced_after_operational_has_ended_is_not_sent_again() {
    let mut faults = Faults::default();
    faults.displacements = 1000;
    let mut node = Node::new(Reference, node_id!(5));
    let mut can = FaultyCan::new(1, faults);
    exchange(&mut node, &mut can, "000#0105");
    for text in ["080#", "000#8005"] {
        can.deliver(frame(text));
        let Ok(()) = node.poll(&mut can, Instant::ZERO);
    }
    node.raise(ErrorCode::DEVICE_SPECIFIC).unwrap();
    let (sent, _) = exchange(&mut node, &mut can, OTHER_NODE);
    let ids: Vec<_> = sent.iter().map(|frame| frame.id().raw()).collect();
    assert_eq!(ids, [0x085, 0x185, 0x285]);
}

/// The driver was full until now.
fn reset_by_a_write_before_the_boot_up() -> (Node<Switchable, SwitchesOnWrite>, FaultyCan) {
    let builder = Node::builder(Switchable, node_id!(5));
    let mut node = builder.hooks(SwitchesOnWrite { resets: true }).build();
    let mut full = Faults::default();
    full.refusals = 1000;
    let mut can = FaultyCan::new(1, full);
    exchange(&mut node, &mut can, "605#2F 0020 00 02");
    can.set_faults(Faults::default());
    (node, can)
}

#[test]
fn a_write_that_resets_is_confirmed_even_if_it_came_before_the_boot_up_had_left() {
    let (mut node, mut can) = reset_by_a_write_before_the_boot_up();
    let (sent, _) = exchange(&mut node, &mut can, OTHER_NODE);
    assert_eq!(sent, frames(&[BOOT_UP, "585#60 0020 00 00000000", BOOT_UP]));
}

#[test]
fn replies_that_wait_behind_the_boot_up_all_follow_it() {
    let mut node = Node::new(Reference, node_id!(5));
    let mut full = Faults::default();
    full.refusals = 1000;
    let mut can = FaultyCan::new(1, full);
    exchange(&mut node, &mut can, "605#40 1810 01 00000000");
    exchange(&mut node, &mut can, "605#40 1810 02 00000000");
    can.set_faults(Faults::default());
    let (sent, _) = exchange(&mut node, &mut can, OTHER_NODE);
    let expected = [
        BOOT_UP,
        "585#43 1810 01 11000000",
        "585#43 1810 02 22000000",
    ];
    assert_eq!(sent, frames(&expected));
}

#[test]
fn a_reply_does_not_overtake_the_boot_up_when_a_reset_has_waited_long_enough() {
    let (mut node, mut can) = reset_by_a_write_before_the_boot_up();
    let Ok(()) = node.poll(&mut can, Instant::from_millis(5000));
    assert_eq!(can.step(), Some(frame(BOOT_UP)));
}
