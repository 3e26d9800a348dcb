use std::collections::VecDeque;

use canopen_device::reference::Reference;
use canopen_device::testing::{Faults, FaultyCan};
use canopen_device::{
    BitRate, BusState, Context, Event, Frame, Hooks, Instant, NmtCommand, NmtState, Node,
    ObjectDictionary, Write, dictionary, node_id,
};
use embedded_can::ErrorKind;

use crate::common::{frame, frames};

const NOW: Instant = Instant::ZERO;

/// Polls and sends until the controller is empty.
fn settle<D: ObjectDictionary, H: Hooks<D>>(
    node: &mut Node<D, H>,
    can: &mut FaultyCan,
    now: Instant,
) -> Vec<Frame> {
    let step = || {
        let Ok(()) = node.poll(can, now);
        can.step()
    };
    std::iter::from_fn(step).collect()
}

fn started<D: ObjectDictionary, H: Hooks<D>>(node: &mut Node<D, H>, faults: Faults) -> FaultyCan {
    let mut can = FaultyCan::new(1, faults);
    can.deliver(frame("000#0100"));
    assert_eq!(settle(node, &mut can, NOW)[..1], frames(&["705#00"]));
    can
}

/// A driver with nothing but the two methods of `embedded_can`.
#[derive(Default)]
struct Plain {
    incoming: VecDeque<Result<Frame, ErrorKind>>,
    sent: Vec<Frame>,
    failure: Option<ErrorKind>,
}

impl embedded_can::nb::Can for Plain {
    type Frame = Frame;
    type Error = ErrorKind;

    fn transmit(&mut self, frame: &Frame) -> nb::Result<Option<Frame>, ErrorKind> {
        self.failure.map_or(Ok(()), Err)?;
        self.sent.push(*frame);
        Ok(None)
    }

    fn receive(&mut self) -> nb::Result<Frame, ErrorKind> {
        Ok(self.incoming.pop_front().ok_or(nb::Error::WouldBlock)??)
    }
}

#[test]
fn an_embedded_can_driver_works_as_it_is() {
    let (mut node, mut can) = (Node::new(Reference, node_id!(5)), Plain::default());
    can.incoming.extend([
        Ok(frame("605#40 1810 01")),
        Ok(frame("605#40 1810 02")),
        Err(ErrorKind::Overrun),
    ]);
    assert_eq!(node.poll(&mut can, NOW), Ok(()));
    assert_eq!(
        can.sent,
        frames(&[
            "705#00",
            "585#43 1810 01 11000000",
            "585#43 1810 02 22000000",
            "085#1081 11 0000000000"
        ])
    );
    assert_eq!(node.poll_at(), Some(Instant::from_millis(1000)));
    can.sent.clear();
    assert_eq!(node.poll(&mut can, Instant::from_millis(1000)), Ok(()));
    assert_eq!(can.sent, frames(&["085#0000 00 0000000000", "705#7F"]));
}

#[test]
fn a_drivers_error_is_returned_and_loses_nothing() {
    let (mut node, mut can) = (
        Node::new(Reference, node_id!(5)),
        Plain {
            failure: Some(ErrorKind::Bit),
            ..Plain::default()
        },
    );
    assert_eq!(node.poll(&mut can, NOW), Err(ErrorKind::Bit));
    assert_eq!(node.poll_at(), Some(Instant::from_millis(1)));
    can.failure = None;
    can.incoming.push_back(Err(ErrorKind::Crc));
    assert_eq!(
        node.poll(&mut can, Instant::from_millis(1000)),
        Err(ErrorKind::Crc)
    );
    assert_eq!(can.sent, frames(&["705#00", "705#7F"]));
}

#[test]
fn one_poll_does_a_bounded_amount_of_work_on_a_flooded_bus() {
    let (mut node, mut can) = (Node::new(Reference, node_id!(5)), Plain::default());
    node.poll(&mut can, NOW).unwrap();
    can.incoming.extend([Ok(frame("186#")); 1000]);
    node.poll(&mut can, Instant::from_millis(1000)).unwrap();
    assert_eq!(
        (can.incoming.len(), can.sent.last()),
        (1000 - 64, Some(&frame("705#7F")))
    );
    assert!(node.poll_at() <= Some(Instant::from_millis(1000)));
}

#[test]
fn a_heartbeat_that_waited_in_the_driver_is_not_lost() {
    let mut node = Node::new(Reference, node_id!(5));
    node.set(Reference::HEARTBEAT_CONSUMERS[0], 0x0007_0064)
        .unwrap();
    let mut can = started(&mut node, Faults::default());
    for at in [0, 150] {
        can.deliver(frame("707#05"));
        assert_eq!(settle(&mut node, &mut can, Instant::from_millis(at)), []);
    }
}

dictionary! {
    #[tpdo(1..=8, map = [value], transmission_type = 1)]
    #[tpdo(5, cob_id = 0x191)]
    #[tpdo(6, cob_id = 0x192)]
    #[tpdo(7, cob_id = 0x193)]
    #[tpdo(8, cob_id = 0x194)]
    struct Eight { #[object(0x2000, rw, tpdo)] value: u8 }
}

#[test]
fn eight_tpdos_on_three_mailboxes_are_no_overrun() {
    let mut node = Node::new(Eight, node_id!(5));
    let mut can = started(&mut node, Faults::default());
    can.deliver(frame("080#"));
    let Ok(()) = node.poll(&mut can, NOW);
    assert!(node.is_waiting_to_transmit());
    let ids: Vec<_> = settle(&mut node, &mut can, NOW)
        .iter()
        .map(|frame| frame.id().raw())
        .collect();
    assert_eq!(
        ids,
        [0x185, 0x191, 0x192, 0x193, 0x194, 0x285, 0x385, 0x485]
    );
    assert!(node.error_register().is_empty() && !node.is_waiting_to_transmit());
}

#[test]
fn a_displaced_frame_is_still_sent() {
    let mut faults = Faults::default();
    faults.displacements = 1000;
    let mut node = Node::new(Reference, node_id!(5));
    let mut can = started(&mut node, faults);
    let now = Instant::from_millis(1000);
    let Ok(()) = node.poll(&mut can, now);
    can.deliver(frame("080#"));
    let ids: Vec<_> = settle(&mut node, &mut can, now)
        .iter()
        .map(|frame| frame.id().raw())
        .collect();
    assert_eq!(ids, [0x185, 0x285, 0x385, 0x485, 0x705]);
}

#[test]
fn bus_off_applies_the_error_behaviour_and_recovery_is_one_emcy() {
    let events = std::cell::RefCell::new(Vec::new());
    let mut node = Node::builder(Reference, node_id!(5))
        .on_event(|_, event| events.borrow_mut().push(event))
        .build();
    let mut can = started(&mut node, Faults::default());
    let steps: [(BusState, &[&str]); 6] = [
        (BusState::Warning, &["085#0081 11 0000000000"]),
        (BusState::Active, &["085#0000 00 0000000000"]),
        (BusState::Passive, &["085#2081 11 0000000000"]),
        (BusState::Off, &[]),
        (BusState::Active, &["085#4081 00 0000000000"]),
        (BusState::Active, &[]),
    ];
    for (state, sent) in steps {
        can.set_state(state);
        assert_eq!(settle(&mut node, &mut can, NOW), frames(sent), "{state:?}");
    }
    assert!(events.borrow().contains(&Event::Bus(BusState::Off)));
    assert_eq!(node.nmt_state(), NmtState::PreOperational);
    assert_eq!(
        settle(&mut node, &mut can, Instant::from_millis(1000)),
        frames(&["705#7F"])
    );
}

#[derive(Default)]
struct ResetsOnWrite {
    resets: u8,
}

impl Hooks<Eight> for ResetsOnWrite {
    fn on_write(&mut self, cx: &mut Context<Eight>, _: &Write<'_>) {
        cx.command(NmtCommand::ResetNode);
    }

    fn on_event(&mut self, _: &mut Context<Eight>, event: Event) {
        self.resets += u8::from(event == Event::Reset(canopen_device::Reset::Node));
    }
}

#[test]
fn a_reply_is_on_the_wire_before_the_reset_that_it_confirms() {
    let mut node = Node::builder(Eight, node_id!(5))
        .hooks(ResetsOnWrite::default())
        .build();
    let mut can = started(&mut node, Faults::default());
    can.deliver(frame("605#2F 0020 00 01"));
    for _ in 0..3 {
        let Ok(()) = node.poll(&mut can, NOW);
    }
    assert_eq!(
        (node.hooks().resets, can.step()),
        (0, Some(frame("585#60 0020 00 00000000")))
    );
    assert_eq!(
        (settle(&mut node, &mut can, NOW), node.hooks().resets),
        (frames(&["705#00"]), 1)
    );
}

#[test]
fn a_reply_is_on_the_wire_before_the_bit_rate_change_that_it_confirms() {
    let mut node = Node::builder(Reference, node_id!(5))
        .bit_rate(BitRate::Kbit125)
        .build();
    let mut can = started(&mut node, Faults::default());
    assert_eq!(can.bit_rate(), Some(BitRate::Kbit125));
    for request in [
        "7E5#04 01 000000000000",
        "7E5#13 00 00 0000000000",
        "7E5#15 0A00 0000000000",
    ] {
        can.deliver(frame(request));
    }
    assert_eq!(
        settle(&mut node, &mut can, NOW),
        frames(&["7E4#13 00 000000000000"])
    );
    assert_eq!(can.bit_rate(), Some(BitRate::Kbit125));
    settle(&mut node, &mut can, Instant::from_millis(10));
    assert_eq!(can.bit_rate(), Some(BitRate::Kbit1000));
}

#[test]
fn the_node_knows_the_identifiers_that_it_listens_to() {
    let mut bench = crate::booted();
    bench
        .write(0x1016, 1, 0x0007_0064_u32)
        .and(bench.write(0x1401, 1, 0x8000_0305_u32))
        .unwrap();
    bench
        .write(0x1801, 1, 0x4000_0285_u32)
        .and(bench.write(0x1802, 1, 0x8000_0385_u32))
        .unwrap();
    let mut ids: Vec<_> = bench.node.identifiers().map(|id| id.raw()).collect();
    ids.sort_unstable();
    assert_eq!(
        ids,
        [
            0, 0x80, 0x100, 0x185, 0x205, 0x405, 0x485, 0x505, 0x605, 0x705, 0x707, 0x7E5
        ]
    );
}
