//! A reset that has to wait, and what comes behind it.

use canopen_device::{Context, Event, Groups, NmtCommand, NmtState};

use crate::BOOT_UP;
use crate::common::{frame, frames};
use crate::rig::{Machine, RESET_COMMUNICATION, RESET_NODE, Rig, SAVE, START, STOP, machine};

const LSS_CONFIGURATION: &str = "7E5#04 01 000000000000";

#[test]
fn a_stop_behind_a_waiting_reset_wins_over_the_firmwares_start() {
    let starts = |cx: &mut Context<Machine>, event| {
        if let Event::Reset(_) = event {
            cx.command(NmtCommand::Start);
        }
    };
    for burst in [
        &[RESET_COMMUNICATION, STOP][..],
        &[SAVE, RESET_COMMUNICATION, STOP],
        &[SAVE, RESET_NODE, START, STOP],
    ] {
        let mut rig = Rig::booted(machine().on_event(starts));
        rig.feed(burst);
        assert_eq!(rig.node.nmt_state(), NmtState::Stopped, "{burst:?}");
    }
}

#[test]
fn a_stop_for_the_old_node_id_acts_only_until_the_waiting_reset() {
    for (new_id, state) in [
        ("7E5#11 06 000000000000", NmtState::PreOperational),
        ("7E5#11 FF 000000000000", NmtState::Initialising),
    ] {
        let mut rig = Rig::with_slow_flash(machine());
        rig.feed(&[LSS_CONFIGURATION, new_id, START]);
        rig.feed(&[SAVE, RESET_COMMUNICATION, STOP]);
        assert_eq!(rig.node.nmt_state(), NmtState::Stopped);
        rig.finish_erase();
        assert_eq!(rig.node.nmt_state(), state);
    }
}

#[test]
fn the_firmwares_commands_are_carried_out_in_their_order() {
    use NmtCommand::{EnterPreOperational, ResetCommunication, ResetNode, Stop};
    for (commands, state) in [
        ([ResetNode, Stop], NmtState::Stopped),
        (
            [ResetCommunication, EnterPreOperational],
            NmtState::PreOperational,
        ),
        ([Stop, ResetNode], NmtState::Operational),
    ] {
        let mut rig = Rig::booted(machine().self_start());
        commands.into_iter().for_each(|it| rig.node.command(it));
        assert!(rig.feed(&[]).contains(&frame(BOOT_UP)));
        assert_eq!(rig.node.nmt_state(), state, "{commands:?}");
    }
}

#[test]
fn a_write_behind_a_save_and_a_reset_is_not_stored() {
    let mut rig = Rig::with_slow_flash(machine());
    rig.feed(&["605#2F 0020 00 0A000000"]);
    rig.node.save(Groups::PARAMETERS);
    rig.feed(&[RESET_NODE]);
    let early = rig.feed(&["605#2F 0020 00 63000000"]);
    assert_eq!(early, [], "a node that is resetting confirms nothing");
    assert!(rig.finish_erase().contains(&frame(BOOT_UP)));
    assert_eq!(rig.node.get(Machine::LEVEL), 10);
    assert_eq!(rig.power_cycled().node.get(Machine::LEVEL), 10);
}

#[test]
fn an_rpdo_behind_a_waiting_reset_and_a_start_is_applied_after_the_boot_up() {
    let mut rig = Rig::with_slow_flash(machine());
    rig.node.save(Groups::PARAMETERS);
    rig.feed(&[RESET_NODE, START, "205#2A"]);
    assert_eq!(rig.node.get(Machine::OUTPUT), 0);
    assert_eq!(rig.finish_erase(), frames(&[BOOT_UP, "185#00"]));
    assert_eq!(rig.node.get(Machine::OUTPUT), 0x2A);
}

/// CiA 305: a node-ID is pending until the next reset, and the slave stays in its configuration state.
#[test]
fn an_earlier_reset_does_not_act_on_later_lss() {
    let mut rig = Rig::with_slow_flash(machine());
    rig.node.save(Groups::PARAMETERS);
    rig.feed(&[RESET_COMMUNICATION]);
    rig.feed(&[LSS_CONFIGURATION, "7E5#11 0A 000000000000"]);
    let accepted = "7E4#11 00 000000000000";
    assert_eq!(rig.finish_erase(), frames(&[BOOT_UP, accepted]));
    let active_id = rig.feed(&["7E5#5E 00 000000000000"]);
    assert_eq!(active_id, frames(&["7E4#5E 05 000000000000"]));
    assert_eq!(rig.node.pending_node_id().get(), 10);
}

#[test]
fn a_command_to_the_new_node_id_behind_a_waiting_reset_is_obeyed() {
    let mut rig = Rig::with_slow_flash(machine());
    rig.feed(&[LSS_CONFIGURATION, "7E5#11 0A 000000000000"]);
    rig.node.save(Groups::PARAMETERS);
    rig.feed(&[RESET_COMMUNICATION, "000#010A", STOP]);
    assert_eq!(rig.finish_erase(), frames(&["70A#00", "18A#00"]));
    assert_eq!(rig.node.nmt_state(), NmtState::Operational);
}

/// Several rounds, as senders that take turns could hide the fault in some.
#[test]
fn nothing_overtakes_the_boot_up_on_a_full_driver() {
    let mut rig = Rig::booted(machine().self_start());
    for round in 0..4 {
        rig.set_driver_full(true);
        rig.feed(&["605#40 0020 00 00000000"]);
        rig.feed(&[RESET_COMMUNICATION]);
        rig.set_driver_full(false);
        let expected = ["585#4F 0020 00 01000000", BOOT_UP, "185#00"];
        assert_eq!(rig.feed(&[]), frames(&expected), "round {round}");
    }
}

#[test]
fn a_reset_does_not_wait_for_ever_for_an_erase() {
    let mut rig = Rig::with_slow_flash(machine());
    rig.node.save(Groups::PARAMETERS);
    rig.feed(&[RESET_NODE]);
    assert!(rig.node.is_reset_waiting());
    assert!(rig.run_ms(30_000).contains(&frame(BOOT_UP)));
}

#[test]
fn a_reset_does_not_wait_for_ever_for_a_full_driver() {
    let mut rig = Rig::booted(machine());
    rig.set_driver_full(true);
    rig.feed(&["605#2F 0020 00 0A000000"]);
    rig.node.command(NmtCommand::ResetNode);
    rig.run_ms(30_000);
    assert_eq!(rig.node.get(Machine::LEVEL), 1);
    rig.set_driver_full(false);
    assert_eq!(rig.feed(&[])[0], frame(BOOT_UP));
}

#[test]
fn a_reset_does_not_wait_for_ever_for_a_hook_that_keeps_saving() {
    let saves_again = |cx: &mut Context<Machine>, event| {
        if let Event::Saved(groups) = event {
            cx.save(groups);
        }
    };
    let mut rig = Rig::booted(machine().on_event(saves_again));
    rig.node.save(Groups::MANUFACTURER);
    rig.deliver(&[RESET_NODE]);
    assert!((0..300).any(|_| rig.run_ms(100).contains(&frame(BOOT_UP))));
}

#[test]
fn the_firmwares_stop_behind_a_waiting_reset_comes_before_later_frames() {
    for (later, state) in [
        (START, NmtState::Operational),
        ("205#2A", NmtState::Stopped),
    ] {
        let mut rig = Rig::with_slow_flash(machine().self_start());
        rig.node.save(Groups::PARAMETERS);
        rig.node.command(NmtCommand::ResetNode);
        rig.node.command(NmtCommand::Stop);
        rig.feed(&[]);
        rig.feed(&[later]);
        rig.finish_erase();
        assert_eq!(rig.node.nmt_state(), state);
        assert_eq!(rig.node.get(Machine::OUTPUT), 0);
    }
}

#[test]
fn the_firmwares_stop_is_not_lost_to_the_start_behind_it() {
    use NmtCommand::{EnterPreOperational, Start, Stop};
    for (commands, via) in [
        (&[Stop, Start][..], NmtState::Stopped),
        (&[EnterPreOperational, Start], NmtState::PreOperational),
        (
            &[EnterPreOperational, Stop, EnterPreOperational, Start],
            NmtState::Stopped,
        ),
    ] {
        let events = std::cell::RefCell::new(Vec::new());
        let builder = machine().self_start();
        let mut rig = Rig::booted(builder.on_event(|_, event| events.borrow_mut().push(event)));
        events.take();
        commands.iter().for_each(|it| rig.node.command(*it));
        rig.feed(&[]);
        assert_eq!(events.take(), [via, NmtState::Operational].map(Event::Nmt));
    }
}
