//! Several frames wait in the driver for one poll.

use canopen_device::reference::Reference;
use canopen_device::testing::{Faults, FaultyCan, RamFlash};
use canopen_device::{
    BitRate, BusState, Context, Frame, Groups, Hooks, Instant, NmtCommand, NmtState, Node, Station,
    Storage, Write, node_id,
};

use crate::common::frame;

/// Queues the frames together, polls a few times at one instant, and returns what was sent.
fn feed<H: Hooks<Reference>, S: Storage>(
    node: &mut Node<Reference, H, S>,
    millis: u64,
    texts: &[&str],
) -> Vec<Frame> {
    let (mut can, mut sent) = (FaultyCan::new(0, Faults::default()), Vec::new());
    for text in texts {
        assert!(can.deliver(frame(text)));
    }
    for _ in 0..10 {
        let Ok(()) = node.poll(&mut can, Instant::from_millis(millis));
        sent.extend(std::iter::from_fn(|| can.step()));
    }
    sent
}

#[test]
fn a_heartbeat_at_the_end_of_a_full_queue_is_in_time() {
    let mut node = Node::new(Reference, node_id!(5));
    node.set(Reference::HEARTBEAT_CONSUMERS[0], 0x0007_0064)
        .unwrap();
    feed(&mut node, 0, &["000#0105", "707#05"]);
    let waiting = [&["186#00"; 31][..], &["707#05"]].concat();
    assert_eq!(feed(&mut node, 110, &waiting), []);
    assert_eq!(node.nmt_state(), NmtState::Operational);
}

#[test]
fn a_masters_stop_wins_over_an_earlier_start_by_the_firmware() {
    struct StartsOnWrite;

    impl Hooks<Reference> for StartsOnWrite {
        fn on_write(&mut self, cx: &mut Context<Reference>, _: &Write<'_>) {
            cx.command(NmtCommand::Start);
        }
    }

    let builder = Node::builder(Reference, node_id!(5));
    let mut node = builder.hooks(StartsOnWrite).build();
    feed(&mut node, 0, &[]);
    feed(&mut node, 1, &["605#2F05200001", "000#0205"]);
    assert_eq!(node.nmt_state(), NmtState::Stopped);
}

#[test]
fn the_firmwares_stop_wins_over_a_start_that_waited() {
    let mut node = Node::new(Reference, node_id!(5));
    feed(&mut node, 0, &[]);
    node.command(NmtCommand::Stop);
    feed(&mut node, 1, &["000#0100"]);
    assert_eq!(node.nmt_state(), NmtState::Stopped);
}

#[test]
fn a_bus_off_cancels_a_start_that_waits_behind_a_reset() {
    let storage = <RamFlash>::new().into_storage().unwrap();
    let builder = Node::builder(Reference, node_id!(5));
    let mut node = builder.storage(storage).build();
    feed(&mut node, 0, &[]);
    node.save(Groups::PARAMETERS);
    for text in ["000#8205", "000#0105"] {
        node.receive(&frame(text), Instant::ZERO);
    }
    node.set_bus_state(BusState::Off);
    assert!(feed(&mut node, 1, &[]).contains(&frame(crate::BOOT_UP)));
    assert_eq!(node.nmt_state(), NmtState::PreOperational);
}

#[test]
fn a_reset_that_waits_for_a_save_keeps_its_place_among_nmt_commands() {
    let (reset, start, stop) = ("000#8205", "000#0105", "000#0205");
    for (commands, state) in [
        (&[reset, start][..], NmtState::Operational),
        (&[reset, start, stop], NmtState::Stopped),
        (&[start, reset], NmtState::PreOperational),
        (&[reset, start, reset], NmtState::PreOperational),
    ] {
        let storage = <RamFlash>::new().into_storage().unwrap();
        let builder = Node::builder(Reference, node_id!(5));
        let mut node = builder.storage(storage).build();
        feed(&mut node, 0, &[]);
        node.save(Groups::PARAMETERS);
        assert!(feed(&mut node, 1, commands).contains(&frame(crate::BOOT_UP)));
        assert_eq!(node.nmt_state(), state, "{commands:?}");
        node.command(NmtCommand::ResetNode);
        feed(&mut node, 2, &[]);
        assert_eq!(node.nmt_state(), NmtState::PreOperational);
    }
}

#[test]
fn a_node_sleeps_while_a_new_bit_rate_waits_for_an_erase() {
    let mut flash = <RamFlash>::new();
    flash.bytes_mut().fill(0);
    let storage = flash.into_storage().unwrap().with_external_erase();
    let builder = Node::builder(Reference, node_id!(5));
    let mut node = builder.storage(storage).build();
    feed(&mut node, 0, &[]);
    node.save(Groups::LSS);
    feed(&mut node, 1, &[]);
    assert!(node.storage().pending_erase().is_some());
    node.set_bit_rate(BitRate::Kbit500);
    feed(&mut node, 2, &[]);
    assert!(node.poll_at() > Some(Instant::from_millis(2)));
}
