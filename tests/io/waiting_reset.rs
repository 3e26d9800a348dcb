//! The outputs while a reset waits for a save, and after it.

use canopen_device::profile::io::Logic;
use canopen_device::{
    Context, Event, Frame, Groups, Hooks, Instant, NmtCommand, NmtState, OnEvent, io_dictionary,
    node_id,
};

use crate::looped::{Looped, Memory};

io_dictionary! {
    #[channels(digital_outputs = 8)]
    #[heartbeat(watch = [(1, 300), (2, 300)])]
    struct Gate {}
}

type Rig = Looped<Gate, Logic<Gate>>;

/// Its outputs are on.
fn behind_a_reset() -> Rig {
    let mut rig = Looped::boot(Gate::builder(node_id!(5)).self_start(), Memory::default());
    rig.together(&["205#FF"]);
    rig.memory().is_busy = true;
    rig.node.save(Groups::PARAMETERS);
    rig.together(&["000#8205"]);
    assert!(rig.node.is_reset_waiting());
    assert_eq!(outputs(&mut rig), 0xFF);
    rig
}

fn outputs(rig: &mut Rig) -> u8 {
    Gate::of(&mut rig.node).digital_outputs()[0]
}

/// For a module with further hooks: lets the save end, and expects the outputs off in this state.
#[track_caller]
fn expect_off_in<H: Hooks<Gate>>(state: NmtState, rig: &mut Looped<Gate, (Logic<Gate>, H)>) {
    rig.memory().is_busy = false;
    rig.run(6, 1);
    let outputs = Gate::of(&mut rig.node).digital_outputs()[0];
    assert_eq!((rig.node.nmt_state(), outputs), (state, 0));
}

#[test]
fn a_stop_does_not_wait() {
    let ways: [fn(&mut Rig); 2] = [
        |rig| rig.arrive(&["000#0205"]),
        |rig| rig.node.command(NmtCommand::Stop),
    ];
    for stop in ways {
        let mut rig = behind_a_reset();
        stop(&mut rig);
        rig.poll_after(1);
        assert_eq!(outputs(&mut rig), 0);
        rig.memory().is_busy = false;
        rig.run(6, 1);
        assert!(!rig.node.is_reset_waiting());
        assert_eq!(rig.node.nmt_state(), NmtState::Stopped);
    }
}

#[test]
fn a_heartbeat_starts_its_watch_at_the_boot_up() {
    for (frame, is_lost) in [("701#05", true), ("701#00", false), ("703#05", false)] {
        let mut rig = behind_a_reset();
        rig.together(&[frame, "205#0F"]);
        rig.run(50, 10);
        rig.memory().is_busy = false;
        rig.run(29, 10);
        assert_eq!(outputs(&mut rig), 0x0F, "{frame}");
        rig.run(3, 10);
        assert_eq!(rig.node.is_heartbeat_lost(), is_lost, "{frame}");
        assert_eq!(outputs(&mut rig) == 0, is_lost, "{frame}");
        // Node 2 was never heard, so it is not missed.
        rig.together(&["701#05"]);
        assert!(!rig.node.is_heartbeat_lost());
    }
}

#[test]
fn a_heartbeat_behind_two_resets_starts_its_watch() {
    let mut rig = behind_a_reset();
    rig.together(&["000#8205", "701#05", "205#0F"]);
    rig.memory().is_busy = false;
    rig.run(40, 10);
    assert!(rig.node.is_heartbeat_lost());
    assert_eq!(outputs(&mut rig), 0);
}

#[test]
fn the_outputs_are_safe_after_a_second_in_which_a_stop_may_lie_unread() {
    let mut rig = behind_a_reset();
    rig.together(&["080#", "080#", "080#", "000#0205"]);
    rig.run(98, 10);
    assert_eq!(outputs(&mut rig), 0xFF);
    rig.run(2, 10);
    assert!(rig.node.is_reset_waiting());
    assert_eq!(outputs(&mut rig), 0);
}

#[test]
fn the_outputs_are_safe_if_the_driver_has_lost_a_frame_behind_it() {
    // Some drivers tell of a loss only when they are read again.
    for is_told_late in [false, true] {
        let mut rig = behind_a_reset();
        rig.together(&["205#01", "205#03", "205#07"]);
        rig.can.has_lost_a_frame = !is_told_late;
        rig.run(6, 1);
        rig.memory().is_busy = false;
        while rig.node.is_reset_waiting() {
            rig.poll_after(1);
        }
        rig.can.has_lost_a_frame = is_told_late;
        rig.run(6, 1);
        assert_eq!(outputs(&mut rig), 0, "{is_told_late}");

        rig.can.has_lost_a_frame = true;
        rig.together(&["205#0F"]);
        assert_eq!(outputs(&mut rig), 0x0F, "another loss changes nothing");
    }
}

#[test]
fn a_start_from_a_wake_does_not_overtake_an_older_rpdo() {
    let start = |cx: &mut Context<Gate>, event| {
        if event == Event::Wake && cx.is_reset_waiting() {
            cx.command(NmtCommand::Start);
        }
    };
    let builder = Gate::builder(node_id!(5)).add_hooks(OnEvent::new(start));
    let mut rig = Looped::boot(builder, Memory::default());
    rig.memory().is_busy = true;
    rig.node.save(Groups::PARAMETERS);
    rig.together(&["000#8205", "205#FF"]);
    rig.node.wake_at(rig.now);
    rig.poll_after(1);
    expect_off_in(NmtState::Operational, &mut rig);
}

#[test]
fn an_old_rpdo_does_not_get_between_a_reset_and_the_command_after_it() {
    fn restart(cx: &mut Context<Gate>) {
        cx.command(NmtCommand::ResetNode);
        cx.command(NmtCommand::EnterPreOperational);
    }
    for is_from_hook in [false, true] {
        let mut is_armed = is_from_hook;
        let hook = move |cx: &mut Context<Gate>, event| {
            if event == Event::Wake && std::mem::take(&mut is_armed) {
                restart(cx);
            }
        };
        let builder = Gate::builder(node_id!(5)).add_hooks(OnEvent::new(hook));
        let mut rig = Looped::boot(builder.self_start(), Memory::default());
        if is_from_hook {
            rig.arrive(&["186#00"; 70]);
            rig.node.wake_at(rig.now);
        } else {
            restart(&mut rig.node);
        }
        rig.together(&["205#FF"]);
        expect_off_in(NmtState::PreOperational, &mut rig);
    }
}

#[test]
fn pre_operational_from_a_wake_does_not_overtake_an_older_rpdo() {
    let leave = |cx: &mut Context<Gate>, event| {
        if event == Event::Wake {
            cx.command(NmtCommand::EnterPreOperational);
        }
    };
    let builder = Gate::builder(node_id!(5)).add_hooks(OnEvent::new(leave));
    let mut rig = Looped::boot(builder.self_start(), Memory::default());
    rig.together(&["205#FF"]);
    rig.memory().is_busy = true;
    rig.node.save(Groups::PARAMETERS);
    rig.together(&["000#8205", "205#00"]);
    rig.node.wake_at(rig.now);
    rig.poll_after(1);
    expect_off_in(NmtState::PreOperational, &mut rig);
}

#[test]
fn pre_operational_for_a_dropped_frame_does_not_overtake_an_older_rpdo() {
    struct Leave;
    impl Hooks<Gate> for Leave {
        fn on_frame(&mut self, cx: &mut Context<Gate>, frame: &Frame) {
            if frame.id().raw() == 0x100 {
                cx.command(NmtCommand::EnterPreOperational);
            }
        }
    }
    let builder = Gate::builder(node_id!(5)).add_hooks(Leave);
    let mut rig = Looped::boot(builder.self_start(), Memory::default());
    rig.together(&["205#FF"]);
    rig.memory().is_busy = true;
    rig.node.save(Groups::PARAMETERS);
    rig.together(&["000#8205", "205#00", "100#"]);
    expect_off_in(NmtState::PreOperational, &mut rig);
}

/// Stops the node when it gets frame 100h, or is woken.
struct Halt;

impl Hooks<Gate> for Halt {
    fn on_frame(&mut self, cx: &mut Context<Gate>, frame: &Frame) {
        if frame.id().raw() == 0x100 {
            cx.command(NmtCommand::Stop);
        }
    }

    fn on_event(&mut self, cx: &mut Context<Gate>, event: Event) {
        if event == Event::Wake && cx.now() >= Instant::from_millis(100) {
            cx.command(NmtCommand::Stop);
        }
    }
}

#[test]
fn frames_that_wait_do_not_undo_a_later_stop_of_the_hooks() {
    for (is_behind_reset, is_woken) in [(true, false), (true, true), (false, true)] {
        let builder = Gate::builder(node_id!(5)).add_hooks(Halt);
        let mut rig = Looped::boot(builder, Memory::default());
        if is_behind_reset {
            rig.memory().is_busy = true;
            rig.node.save(Groups::PARAMETERS);
            rig.together(&["000#8205", "000#0105"]);
        } else {
            rig.arrive(&["186#00"; 70]);
            rig.arrive(&["000#0105"]);
        }
        if is_woken {
            rig.node.wake_at(Instant::from_millis(100));
            rig.stall(100);
        } else {
            rig.arrive(&["100#"]);
        }
        rig.together(&["205#FF"]);
        expect_off_in(NmtState::Stopped, &mut rig);
    }
}
