//! Frames that wait in the driver, or that it gives back, while something changes.

use std::collections::VecDeque;

use canopen_device::controller::{NodeClient, SdoClient};
use canopen_device::{
    BitRate, BusState, CanDriver, Context, ErrorCode, Frame, Hooks, Instant, NmtCommand, NmtState,
    Node, ObjectDictionary, dictionary, node_id,
};

use crate::common::{frame, frames};

dictionary! {
    #[guarding]
    #[sdo(servers = 2, clients = 1)]
    #[device(bit_rates = [250, 500, auto])]
    struct Sensor {
        #[object(0x6000, ro, tpdo = 1)] input: u8,
    }
}

const REFUSED_RATE: BitRate = BitRate::Kbit500;

/// One mailbox, from which a lower identifier displaces a higher. It cannot tell when it is idle.
#[derive(Default)]
struct Can {
    /// `None` is an overrun.
    received: VecDeque<Option<Frame>>,
    mailbox: Option<Frame>,
}

impl CanDriver for Can {
    type Error = ();

    fn receive(&mut self) -> nb::Result<Frame, ()> {
        let next = self.received.pop_front().ok_or(nb::Error::WouldBlock)?;
        next.ok_or(nb::Error::Other(()))
    }

    fn transmit(&mut self, frame: &Frame) -> nb::Result<Option<Frame>, ()> {
        match self.mailbox {
            Some(waiting) if waiting.id() <= frame.id() => Err(nb::Error::WouldBlock),
            _ => Ok(self.mailbox.replace(*frame)),
        }
    }

    fn is_overrun(&self, (): &()) -> bool {
        true
    }

    fn listen(&mut self, rate: BitRate) -> Result<(), ()> {
        (rate != REFUSED_RATE).then_some(()).ok_or(())
    }
}

/// Polls once with these frames waiting, and returns all that is sent afterwards.
fn feed<D: ObjectDictionary, H: Hooks<D>>(
    node: &mut Node<D, H>,
    can: &mut Can,
    texts: &[&str],
) -> Vec<Frame> {
    can.received.extend(frames(texts).into_iter().map(Some));
    let send = || {
        node.poll(can, Instant::ZERO).unwrap();
        can.mailbox.take()
    };
    std::iter::from_fn(send).collect()
}

#[test]
fn a_displaced_boot_up_outlasts_a_change_of_state() {
    let (mut node, mut can) = (Node::new(Sensor, node_id!(5)), Can::default());
    let sent = feed(&mut node, &mut can, &["000#0105", "000#8005"]);
    assert!(sent.contains(&frame("705#00")), "{sent:?}");
}

/// Without it, the master would find the next toggle bit wrong.
#[test]
fn a_displaced_guarding_reply_leaves_with_the_new_state() {
    let (mut node, mut can) = (Node::new(Sensor, node_id!(5)), Can::default());
    feed(&mut node, &mut can, &["605#2B 1710 00 00000000"]);
    assert_eq!(feed(&mut node, &mut can, &["705#R"]), frames(&["705#7F"]));
    let sent = feed(&mut node, &mut can, &["705#R", "000#0105", "000#0205"]);
    assert_eq!(sent, frames(&["185#00", "705#84"]));
}

/// Hooks that send one frame.
struct Sends(Option<Frame>);

impl<D: ObjectDictionary> Hooks<D> for Sends {
    fn next_frame(&mut self, _: &mut Context<D>) -> Option<Frame> {
        self.0.take()
    }
}

/// It beats every other frame.
const FOR_NODE_9: &str = "000#0109";

fn sending<D: ObjectDictionary>(dictionary: D) -> (Node<D, Sends>, Can) {
    let builder = Node::builder(dictionary, node_id!(5));
    let (mut node, mut can) = (builder.hooks(Sends(None)).build(), Can::default());
    feed(&mut node, &mut can, &[]);
    (node, can)
}

fn send<D: ObjectDictionary>(node: &mut Node<D, Sends>, text: &str) {
    node.hooks_mut().0 = Some(frame(text));
    node.request_transmit();
}

/// Polls once with these frames waiting, and lets nothing out of the mailbox.
fn jam<D: ObjectDictionary, H: Hooks<D>>(node: &mut Node<D, H>, can: &mut Can, texts: &[&str]) {
    can.received.extend(frames(texts).into_iter().map(Some));
    node.poll(can, Instant::ZERO).unwrap();
}

#[test]
fn a_displaced_emcy_waits_for_the_end_of_stopped_and_keeps_its_place() {
    for stops_first in [false, true] {
        let (mut node, mut can) = sending(Sensor);
        node.raise(ErrorCode::CURRENT).unwrap();
        node.clear(ErrorCode::CURRENT);
        jam(&mut node, &mut can, &["000#0205"][..stops_first.into()]);
        send(&mut node, FOR_NODE_9);
        jam(&mut node, &mut can, &["000#0205"]);
        assert_eq!(feed(&mut node, &mut can, &[]), frames(&[FOR_NODE_9]));
        let messages = ["085#0020 03 0000000000", "085#0000 00 0000000000"];
        assert_eq!(feed(&mut node, &mut can, &["000#8005"]), frames(&messages));
    }
}

#[test]
fn a_displaced_emcy_does_not_leave_in_stopped_after_it_was_switched_off() {
    let (mut node, mut can) = sending(Sensor);
    node.raise(ErrorCode::CURRENT).unwrap();
    jam(&mut node, &mut can, &["605#23 1410 00 85000080"]);
    jam(&mut node, &mut can, &["000#0205"]);
    send(&mut node, FOR_NODE_9);
    assert_eq!(feed(&mut node, &mut can, &[]), frames(&[FOR_NODE_9]));
}

#[test]
fn a_displaced_heartbeat_leaves_with_the_new_state() {
    let (mut node, mut can) = sending(Sensor);
    feed(&mut node, &mut can, &["605#2B 1710 00 0A000000"]);
    let later = Instant::from_millis(10);
    node.poll(&mut can, later).unwrap();
    assert_eq!(can.mailbox, Some(frame("705#7F")));
    send(&mut node, FOR_NODE_9);
    can.received.push_back(Some(frame("000#0205")));
    let poll = || node.poll(&mut can, later).ok().and(can.mailbox.take());
    let sent: Vec<_> = std::iter::from_fn(poll).collect();
    assert_eq!(sent, frames(&[FOR_NODE_9, "705#04"]));
}

#[test]
fn a_displaced_sdo_reply_ends_in_stopped_whatever_its_identifier() {
    for (command, replies) in [("000#8005", 1), ("000#0205", 0)] {
        let (mut node, mut can) = sending(Sensor);
        feed(&mut node, &mut can, &["605#23 0112 01 C5060000"]);
        feed(&mut node, &mut can, &["605#23 0112 02 D5060000"]);
        jam(&mut node, &mut can, &["6C5#40 0060 00 00000000"]);
        send(&mut node, FOR_NODE_9);
        let expected = frames(&[FOR_NODE_9, "6D5#4F 0060 00 00000000"][..=replies]);
        assert_eq!(feed(&mut node, &mut can, &[command]), expected);
    }
}

#[test]
fn a_refused_frame_of_the_hooks_outlasts_a_stop_whatever_its_identifier() {
    dictionary! {
        #[tpdo(1..=2)]
        #[tpdo(2, cob_id = 0x8000_0000)]
        struct Gateway {}
    }
    for text in [FOR_NODE_9, "080#", "185#01", "609#01"] {
        let (mut node, mut can) = sending(Gateway);
        can.mailbox = Some(frame("000#0108"));
        send(&mut node, text);
        let sent = feed(&mut node, &mut can, &["000#0205"]);
        assert_eq!(sent, frames(&["000#0108", text]));
    }
}

#[test]
fn a_refused_request_of_the_nodes_own_client_ends_in_stopped() {
    let builder = Node::builder(Sensor, node_id!(5));
    let mut node = builder.hooks(NodeClient::new(1, SdoClient::new())).build();
    let mut can = Can::default();
    feed(&mut node, &mut can, &["605#23 8012 01 C9060000"]);
    feed(&mut node, &mut can, &["605#23 8012 02 D9060000"]);
    can.mailbox = Some(frame(FOR_NODE_9));
    let (client, cx) = node.split();
    let started = client.start(cx, |client, server| client.upload(server, Sensor::INPUT));
    assert_eq!(started, Ok(()));
    let sent = feed(&mut node, &mut can, &["000#0205"]);
    assert_eq!(sent, frames(&[FOR_NODE_9]));
}

#[test]
fn only_lss_outlasts_a_reset_whose_boot_up_displaces_it() {
    let (mut node, mut can) = sending(Sensor);
    send(&mut node, "7A0#01");
    assert_eq!(
        feed(&mut node, &mut can, &["000#8205"]),
        frames(&["705#00"])
    );
    let inquiry = [
        "7E5#04 01 000000000000",
        "7E5#5E 00 000000000000",
        "000#8205",
    ];
    let expected = frames(&["705#00", "7E4#5E 05 000000000000"]);
    assert_eq!(feed(&mut node, &mut can, &inquiry), expected);
}

struct Seen(Vec<Frame>);

impl Hooks<Sensor> for Seen {
    fn on_frame(&mut self, _: &mut Context<Sensor>, frame: &Frame) {
        self.0.push(*frame);
    }
}

#[test]
fn an_overrun_does_not_hide_old_frames_from_the_search_for_the_bit_rate() {
    let builder = Node::builder(Sensor, node_id!(5));
    let (mut node, mut can) = (builder.hooks(Seen(Vec::new())).build(), Can::default());
    feed(&mut node, &mut can, &[]);
    can.received.extend([None, Some(frame("701#05"))]);
    node.listen_at(BitRate::Kbit250);
    feed(&mut node, &mut can, &[]);
    assert_eq!(node.hooks().0, []);
}

/// The controller is still at the rate before, which must not pass for the new one.
#[test]
fn a_search_takes_no_frame_at_a_rate_that_the_driver_has_refused() {
    let builder = Node::builder(Sensor, node_id!(5));
    let (mut node, mut can) = (builder.hooks(Seen(Vec::new())).build(), Can::default());
    node.listen_at(REFUSED_RATE);
    assert_eq!(node.poll(&mut can, Instant::ZERO), Err(()));
    assert_eq!(feed(&mut node, &mut can, &["701#05"]), []);
    assert_eq!(node.listening_at(), Some(REFUSED_RATE));

    node.listen_at(BitRate::Kbit250);
    feed(&mut node, &mut can, &[]);
    feed(&mut node, &mut can, &["702#05"]);
    assert_eq!(node.hooks().0, frames(&["702#05"]));
}

/// Otherwise the next frame would be in doubt, however much later it came.
#[test]
fn a_node_in_doubt_asks_for_a_poll() {
    let (mut node, mut can) = (Node::new(Sensor, node_id!(5)), Can::default());
    feed(&mut node, &mut can, &[]);
    let at_rest = node.poll_at();
    node.doubt_waiting_frames();
    assert!(
        node.poll_at()
            .is_some_and(|at| at <= Instant::from_millis(1))
    );
    feed(&mut node, &mut can, &[]);
    assert!(!node.are_frames_in_doubt());
    assert_eq!(node.poll_at(), at_rest);
}

#[test]
fn a_start_behind_the_errors_of_a_driver_does_not_undo_a_later_bus_off() {
    let (mut node, mut can) = (Node::new(Sensor, node_id!(5)), Can::default());
    feed(&mut node, &mut can, &[]);
    can.received.extend([None; 8]);
    can.received.push_back(Some(frame("000#0105")));
    node.set_bus_state(BusState::Off);
    assert_eq!(node.poll(&mut can, Instant::ZERO), Err(()));
    feed(&mut node, &mut can, &[]);
    assert_eq!(node.nmt_state(), NmtState::PreOperational);
}

/// The timing check lets a backlog end before a bus-off, so it does not cover this.
#[test]
fn a_start_behind_a_backlog_does_not_undo_a_later_bus_off() {
    for others in [63, 64, 65, 128, 1000] {
        let (mut node, mut can) = (Node::new(Sensor, node_id!(5)), Can::default());
        feed(&mut node, &mut can, &[]);
        can.received.extend(vec![Some(frame("186#00")); others]);
        can.received.push_back(Some(frame("000#0105")));
        node.set_bus_state(BusState::Off);
        while !can.received.is_empty() {
            node.poll(&mut can, Instant::ZERO).unwrap();
            assert_eq!(node.nmt_state(), NmtState::PreOperational, "{others}");
        }
    }
}

#[test]
fn a_stop_of_the_firmware_comes_after_all_frames_that_wait() {
    let others = |count| vec!["186#00"; count];
    let reset = vec!["605#40 0010 00 00000000", "000#8205"];
    for older in [others(63), others(64), reset] {
        let (mut node, mut can) = (Node::new(Sensor, node_id!(5)), Can::default());
        feed(&mut node, &mut can, &[]);
        can.mailbox = Some(frame("001#"));
        can.received.extend(older.iter().map(|it| Some(frame(it))));
        can.received.push_back(Some(frame("000#0105")));
        if older.len() == 2 {
            node.poll(&mut can, Instant::ZERO).unwrap();
            assert!(node.is_reset_waiting());
        }
        node.command(NmtCommand::Stop);
        node.poll(&mut can, Instant::ZERO).unwrap();
        feed(&mut node, &mut can, &[]);
        assert_eq!(node.nmt_state(), NmtState::Stopped, "{}", older.len());
    }
}
