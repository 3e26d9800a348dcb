//! A bus-off has its place among the commands and the frames: only what is later can undo it.

use std::cell::Cell;

use canopen_device::{
    BusState, Context, Event, Groups, Hooks, NmtCommand, NmtState, Node, Station, node_id,
};

use crate::common::frame;
use crate::rig::{Machine, RESET_COMMUNICATION, Rig, START, STOP, machine};

#[derive(Clone, Copy, Debug)]
enum Input {
    Command(NmtCommand),
    Frame(&'static str),
    BusOff,
}

const FIRMWARE_RESET: Input = Input::Command(NmtCommand::ResetCommunication);
const FIRMWARE_START: Input = Input::Command(NmtCommand::Start);

fn play<H: Hooks<Machine>>(rig: &mut Rig<H>, inputs: &[Input]) {
    for input in inputs {
        match *input {
            Input::Command(command) => rig.node.command(command),
            Input::Frame(text) => rig.deliver(&[text]),
            Input::BusOff => {
                rig.can.set_state(BusState::Off);
                rig.feed(&[]);
                rig.can.set_state(BusState::Active);
            }
        }
        rig.feed(&[]);
    }
}

fn make_safe(cx: &mut Context<Machine>, event: Event) {
    if event == Event::Bus(BusState::Off) {
        cx.set(Machine::OUTPUT, 0);
    }
}

#[test]
fn a_bus_off_keeps_its_place_behind_a_waiting_reset() {
    use Input::{BusOff, Frame};
    use NmtState::{Operational, PreOperational};
    let reset = Frame(RESET_COMMUNICATION);
    for (inputs, state, output) in [
        (&[BusOff][..], PreOperational, 0),
        (&[BusOff, FIRMWARE_START], Operational, 0),
        (&[BusOff, Frame(START), Frame("205#2A")], Operational, 0x2A),
        (&[BusOff, FIRMWARE_RESET], Operational, 0),
        (&[BusOff, reset], Operational, 0),
        (&[FIRMWARE_START, BusOff], PreOperational, 0),
        (&[BusOff, FIRMWARE_START, BusOff], PreOperational, 0),
        (&[Frame(START), Frame("205#2A"), BusOff], PreOperational, 0),
        (&[Frame(START), BusOff, FIRMWARE_START], Operational, 0),
        (&[Frame("080#"), FIRMWARE_START, BusOff], PreOperational, 0),
        (&[reset, BusOff], PreOperational, 0),
        (&[Frame(STOP), Frame(START), BusOff], PreOperational, 0),
    ] {
        for has_to_wait in [false, true] {
            let mut rig = Rig::with_slow_flash(machine().self_start().on_event(make_safe));
            if has_to_wait {
                rig.node.restore_defaults(Groups::PARAMETERS);
            }
            play(&mut rig, &[FIRMWARE_RESET]);
            play(&mut rig, inputs);
            if has_to_wait {
                rig.finish_erase();
            }
            let outcome = (rig.node.nmt_state(), rig.node.get(Machine::OUTPUT));
            assert_eq!(outcome, (state, output), "{inputs:?}, {has_to_wait}");
        }
    }
}

#[test]
fn what_a_hook_answers_to_a_bus_off_comes_before_a_later_start() {
    let stops = |cx: &mut Context<Machine>, event| {
        if event == Event::Bus(BusState::Off) {
            cx.command(NmtCommand::Stop);
        }
    };
    let mut rig = Rig::with_slow_flash(machine().on_event(stops));
    rig.node.save(Groups::PARAMETERS);
    play(&mut rig, &[FIRMWARE_RESET, Input::BusOff, FIRMWARE_START]);
    rig.finish_erase();
    assert_eq!(rig.node.nmt_state(), NmtState::Operational);
}

#[test]
fn a_hooks_start_behind_its_reset_does_not_undo_a_bus_off_in_the_same_poll() {
    let restarts = |cx: &mut Context<Machine>, event| {
        if let Event::Sync(_) = event {
            cx.save(Groups::PARAMETERS);
            cx.command(NmtCommand::ResetNode);
            cx.command(NmtCommand::Start);
        }
    };
    let mut rig = Rig::with_slow_flash(machine().on_event(restarts));
    rig.deliver(&["080#"]);
    play(&mut rig, &[Input::BusOff]);
    rig.finish_erase();
    assert_eq!(rig.node.nmt_state(), NmtState::PreOperational);
}

#[test]
fn a_hook_that_answers_a_bus_off_with_a_reset_gets_one() {
    for is_reported in [false, true] {
        let resets = Cell::new(0);
        let hook = |cx: &mut Context<Machine>, event| match event {
            Event::Bus(BusState::Off) => cx.command(NmtCommand::ResetCommunication),
            Event::Reset(_) => resets.set(resets.get() + 1),
            _ => {}
        };
        let mut rig = Rig::booted(machine().self_start().on_event(hook));
        resets.set(0);
        if is_reported {
            rig.node.set_bus_state(BusState::Off);
        }
        play(&mut rig, &[Input::BusOff]);
        assert_eq!(resets.get(), 1);
        assert_eq!(rig.node.nmt_state(), NmtState::Operational);
    }
}

/// The recovery comes with the next poll, as the driver of the rig is on the bus.
#[test]
fn frames_in_the_driver_do_not_undo_a_bus_off_that_the_firmware_reports() {
    for old in [&[START, "205#FF"][..], &[RESET_COMMUNICATION, "205#FF"]] {
        let mut rig = Rig::booted(machine().self_start().on_event(make_safe));
        rig.deliver(old);
        rig.node.set_bus_state(BusState::Off);
        rig.feed(&[]);
        assert_eq!(rig.node.nmt_state(), NmtState::PreOperational);
        assert_eq!(rig.node.get(Machine::OUTPUT), 0);
        rig.feed(&[START]);
        assert_eq!(rig.node.nmt_state(), NmtState::Operational);
    }
}

#[test]
fn an_output_from_before_a_bus_off_does_not_stay_on_while_an_older_reset_waits() {
    let mut rig = Rig::with_slow_flash(machine().on_event(make_safe));
    rig.node.save(Groups::PARAMETERS);
    rig.deliver(&[START, "205#FF", RESET_COMMUNICATION]);
    rig.node.set_bus_state(BusState::Off);
    rig.feed(&[]);
    assert!(rig.node.is_reset_waiting());
    assert_eq!(rig.node.get(Machine::OUTPUT), 0);
}

#[test]
fn an_output_from_before_a_bus_off_does_not_stay_on_between_two_resets() {
    let hook = |cx: &mut Context<Machine>, event| match event {
        Event::Rpdo(_) => {
            cx.save(Groups::PARAMETERS);
            cx.command(NmtCommand::ResetCommunication);
        }
        _ => make_safe(cx, event),
    };
    let mut rig = Rig::with_slow_flash(machine().on_event(hook));
    rig.node.save(Groups::PARAMETERS);
    let old = [RESET_COMMUNICATION, START, "205#FF"];
    play(&mut rig, &old.map(Input::Frame));
    play(&mut rig, &[Input::BusOff]);
    // The erase never ends, so each reset waits for as long as it may.
    for _ in 0..11_000 {
        rig.run_ms(1);
        assert_eq!(rig.node.get(Machine::OUTPUT), 0);
    }
    assert!(!rig.node.is_reset_waiting());
}

#[test]
fn a_start_that_a_station_is_given_during_a_bus_off_does_not_undo_it() {
    let (mut node, now) = (Node::new(Machine, node_id!(5)), Default::default());
    while node.transmit(now).is_some() {}
    node.set_bus_state(BusState::Off);
    for state in [NmtState::PreOperational, NmtState::Operational] {
        node.receive(&frame(START), now);
        node.set_bus_state(BusState::Active);
        while node.transmit(now).is_some() {}
        assert_eq!(node.nmt_state(), state);
    }
}

#[test]
fn a_bus_off_with_nothing_older_is_told_once() {
    for is_reported in [false, true] {
        let times = Cell::new(0);
        let count = |_: &mut Context<Machine>, event| {
            times.set(times.get() + u32::from(event == Event::Bus(BusState::Off)));
        };
        let mut rig = Rig::booted(machine().on_event(count));
        if is_reported {
            rig.node.set_bus_state(BusState::Off);
        }
        play(&mut rig, &[Input::BusOff, Input::Frame(START)]);
        assert_eq!(times.get(), 1);
    }
}

#[test]
fn a_stop_that_a_master_overrules_does_not_move_a_bus_off_ahead_of_older_input() {
    let hook = |cx: &mut Context<Machine>, event| {
        if let Event::Reset(_) = event {
            cx.save(Groups::PARAMETERS);
            cx.command(NmtCommand::Start);
        }
    };
    let mut rig = Rig::with_slow_flash(machine().on_event(hook));
    let reset = Input::Frame(RESET_COMMUNICATION);
    let stop = Input::Command(NmtCommand::Stop);
    play(&mut rig, &[reset, reset, Input::BusOff, stop]);
    rig.run_ms(11_000);
    assert_ne!(rig.node.nmt_state(), NmtState::Operational);
}

/// Every sequence of four older inputs, with a flash that never gets ready.
#[test]
fn no_output_from_before_a_bus_off_is_on_after_any_poll() {
    type Older<H> = (&'static str, fn(&mut Rig<H>));
    let inputs: [Older<_>; 6] = [
        ("start", |rig| rig.deliver(&[START])),
        ("output", |rig| rig.deliver(&["205#FF"])),
        ("reset", |rig| rig.deliver(&[RESET_COMMUNICATION])),
        ("own reset", |rig| {
            rig.node.command(NmtCommand::ResetCommunication)
        }),
        ("save", |rig| rig.node.save(Groups::PARAMETERS)),
        ("poll", |rig| _ = rig.run_ms(1)),
    ];
    for number in 0..4 * inputs.len().pow(4) {
        let (starts_itself, is_reported) = (number & 1 != 0, number & 2 != 0);
        let chosen =
            [0, 1, 2, 3].map(|at| inputs[number / 4 / inputs.len().pow(at) % inputs.len()]);
        let builder = if starts_itself {
            machine().self_start()
        } else {
            machine()
        };
        let mut rig = Rig::with_slow_flash(builder.on_event(make_safe));
        chosen.iter().for_each(|(_, input)| input(&mut rig));
        if is_reported {
            rig.node.set_bus_state(BusState::Off);
        } else {
            rig.can.set_state(BusState::Off);
        }
        let case = (chosen.map(|(name, _)| name), starts_itself, is_reported);
        for pause_ms in [0, 0, 0, 5000, 0, 0, 5000, 0, 0] {
            rig.now = rig.now.plus_millis(pause_ms);
            rig.run_ms(1);
            rig.can.set_state(BusState::Active);
            assert_eq!(rig.node.get(Machine::OUTPUT), 0, "{case:?}");
        }
    }
}
