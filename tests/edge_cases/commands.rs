//! The order of the firmware's and the hooks' NMT commands, and the frames behind a waiting reset.

use std::cell::Cell;

use canopen_device::testing::{Faults, FaultyCan};
use canopen_device::{
    BusState, Context, Event, Groups, Instant, NmtCommand, NmtState, Node, Station, dictionary,
    node_id,
};

use crate::common::{frame, frames};
use crate::rig::{Machine, RESET_NODE, Rig, START, STOP, machine, slow_flash};

fn restart(cx: &mut Context<Machine>, event: Event) {
    if event == Event::Nmt(NmtState::PreOperational) {
        cx.command(NmtCommand::Start);
    }
}

#[test]
fn a_start_from_before_a_bus_off_does_not_undo_it() {
    let mut rig = Rig::booted(machine());
    rig.node.command(NmtCommand::Start);
    rig.can.set_state(BusState::Off);
    rig.feed(&[]);
    assert_eq!(rig.node.nmt_state(), NmtState::PreOperational);
}

#[test]
fn a_hooks_stop_behind_its_reset_wins_over_the_start_that_the_reset_leads_to() {
    let hook = |cx: &mut Context<Machine>, event| match event {
        Event::Reset(_) => cx.command(NmtCommand::Start),
        Event::Sync(_) => {
            cx.command(NmtCommand::ResetNode);
            cx.command(NmtCommand::Stop);
        }
        _ => {}
    };
    for is_saving in [true, false] {
        let mut rig = Rig::with_slow_flash(machine().on_event(hook));
        if is_saving {
            rig.node.save(Groups::PARAMETERS);
        }
        rig.feed(&["080#"]);
        if is_saving {
            rig.finish_erase();
        }
        assert_eq!(rig.node.nmt_state(), NmtState::Stopped, "{is_saving}");
    }
}

/// Only a reset that has to wait leaves Operational by itself.
#[test]
fn a_hook_that_restarts_the_node_does_not_undo_a_stop_behind_a_waiting_reset() {
    for is_saving in [false, true] {
        let mut rig = Rig::with_slow_flash(machine().on_event(restart));
        if is_saving {
            rig.node.save(Groups::PARAMETERS);
        }
        rig.node.command(NmtCommand::ResetNode);
        rig.node.command(NmtCommand::Stop);
        rig.feed(&[]);
        if is_saving {
            rig.finish_erase();
        }
        assert_eq!(rig.node.nmt_state(), NmtState::Stopped, "{is_saving}");
    }
}

#[test]
fn a_command_for_another_node_takes_no_room_behind_a_waiting_reset() {
    let mut rig = Rig::with_slow_flash(machine());
    rig.node.save(Groups::PARAMETERS);
    for text in [RESET_NODE, START, STOP, "000#0106"] {
        rig.node.receive(&frame(text), rig.now);
        while rig.node.transmit(rig.now).is_some() {}
    }
    rig.finish_erase();
    assert_eq!(rig.node.nmt_state(), NmtState::Stopped);
    assert!(rig.node.error_register().is_empty());
}

#[test]
fn a_station_with_no_room_behind_a_waiting_reset_keeps_a_stop() {
    let stops = Cell::new(0);
    let count = |_: &mut Context<Machine>, event| {
        stops.set(stops.get() + u8::from(event == Event::Nmt(NmtState::Stopped)));
    };
    let mut rig = Rig::with_slow_flash(machine().on_event(count));
    rig.node.save(Groups::PARAMETERS);
    for text in [RESET_NODE, START, STOP, START, START] {
        rig.node.receive(&frame(text), rig.now);
        while rig.node.transmit(rig.now).is_some() {}
    }
    stops.set(0);
    rig.finish_erase();
    assert_eq!(rig.node.nmt_state(), NmtState::Operational);
    assert_eq!(stops.get(), 1);
}

#[test]
fn a_node_that_1f80h_starts_loses_no_rpdo_behind_a_waiting_reset() {
    dictionary! {
        #[nmt_startup(default = 0)]
        struct Lamp {
            #[object(0x2000, rw, store)] level: u8,
            #[object(0x6200, rw, rpdo = 1)] output: u8,
        }
    }
    let builder = Node::builder(Lamp, node_id!(5));
    let mut node = builder.storage(slow_flash()).build();
    let mut can = FaultyCan::new(0, Faults::default());
    node.save(Groups::PARAMETERS);
    for frame in frames(&[RESET_NODE, "205#2A", "080#", "080#", "080#"]) {
        can.deliver(frame);
    }
    // The erase never ends, so the reset waits for as long as it may.
    for millis in 0..6000 {
        let Ok(()) = node.poll(&mut can, Instant::from_millis(millis));
        can.step();
    }
    assert_eq!(node.get(Lamp::OUTPUT), 0x2A);
}

#[test]
fn a_start_does_not_undo_a_bus_off_that_the_firmware_reports_after_it() {
    let mut node = machine().build();
    while node.transmit(Instant::ZERO).is_some() {}
    node.command(NmtCommand::Start);
    node.set_bus_state(BusState::Off);
    assert_eq!(node.transmit(Instant::ZERO), None);
    assert_eq!(node.nmt_state(), NmtState::PreOperational);
}
