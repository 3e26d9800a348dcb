//! The firmware gives NMT commands while a master's wait in the driver, so their order is not known.

use std::cell::Cell;

use canopen_device::NmtCommand::{self, EnterPreOperational, ResetNode, Start, Stop};
use canopen_device::NmtState::{self, Operational, PreOperational, Stopped};
use canopen_device::{
    BusState, Context, Event, Groups, Instant, Node, Station, dictionary, node_id,
};

use crate::common::frame;
use crate::looped::{Looped, Memory};

dictionary! {
    struct Lamp {
        #[object(0x2000, rw, store)] level: u8,
    }
}

/// From the state that allows the least to the one that allows the most.
const STATES: [NmtState; 3] = [Stopped, PreOperational, Operational];

/// What keeps the next poll from serving the master's frames at once.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Obstacle {
    None,
    Backlog(usize),
    /// It holds up a reset.
    Save,
}

/// Every sequence of these commands with a length in `lengths`.
fn sequences(commands: &[NmtCommand], lengths: &[u32]) -> Vec<Vec<NmtCommand>> {
    let kinds = commands.len();
    let of_length = |&len: &u32| {
        (0..kinds.pow(len)).map(move |number| {
            let pick = |place| commands[number / kinds.pow(place) % kinds];
            (0..len).map(pick).collect()
        })
    };
    lengths.iter().flat_map(of_length).collect()
}

/// The state at the end, and whether the node has entered Stopped.
fn play(
    starts_itself: bool,
    obstacle: Obstacle,
    master: &[NmtCommand],
    firmware: &[NmtCommand],
) -> (NmtState, bool) {
    let has_stopped = Cell::new(false);
    let note = |_: &mut Context<Lamp>, event| {
        has_stopped.set(has_stopped.get() || event == Event::Nmt(Stopped));
    };
    let mut builder = Node::builder(Lamp, node_id!(5)).on_event(note);
    if starts_itself {
        builder = builder.self_start();
    }
    let mut rig = Looped::boot(builder, Memory::default());
    match obstacle {
        Obstacle::None => {}
        Obstacle::Backlog(len) => rig.can.unread.extend(vec![frame("186#00"); len]),
        Obstacle::Save => {
            rig.memory().is_busy = true;
            rig.node.save(Groups::PARAMETERS);
        }
    }
    let to_frame = |&command| frame(&format!("000#{:02X}05", command as u8));
    rig.can.unread.extend(master.iter().map(to_frame));
    firmware.iter().for_each(|it| rig.node.command(*it));
    rig.run(6, 1);
    rig.memory().is_busy = false;
    rig.run(20, 1);
    assert!(rig.can.unread.is_empty() && !rig.node.is_reset_waiting());
    (rig.node.nmt_state(), has_stopped.get())
}

fn check(starts_itself: bool, obstacle: Obstacle) {
    let state_after = |command: &NmtCommand| match command {
        Stop => Stopped,
        Start => Operational,
        ResetNode if starts_itself => Operational,
        _ => PreOperational,
    };
    let commands = [Start, Stop, EnterPreOperational, ResetNode];
    for master in sequences(&commands, &[0, 1, 2, 3]) {
        for firmware in sequences(&commands[..3], &[1, 2]) {
            let wishes = [master.last(), firmware.last()].map(|it| it.map(state_after));
            let least = STATES.into_iter().find(|it| wishes.contains(&Some(*it)));
            let must_stop = master.contains(&Stop) || firmware.contains(&Stop);
            assert_eq!(
                play(starts_itself, obstacle, &master, &firmware),
                (least.unwrap(), must_stop),
                "master {master:?}, firmware {firmware:?}, {obstacle:?}, self_start {starts_itself}"
            );
        }
    }
}

#[test]
fn no_stop_is_left_out_and_the_state_that_allows_less_wins() {
    let backlogs = [62, 63, 64, 130].map(Obstacle::Backlog);
    for obstacle in [Obstacle::None, Obstacle::Save].into_iter().chain(backlogs) {
        check(false, obstacle);
        check(true, obstacle);
    }
}

#[test]
fn a_hooks_stop_is_not_undone_by_a_start_from_before_the_poll() {
    let stop = |cx: &mut Context<Lamp>, event| {
        if let Event::Sync(_) = event {
            cx.command(Stop);
        }
    };
    let builder = Node::builder(Lamp, node_id!(5)).on_event(stop);
    let mut rig = Looped::boot(builder, Memory::default());
    rig.node.command(Start);
    rig.together(&["080#"]);
    assert_eq!(rig.node.nmt_state(), Stopped);
}

#[test]
fn a_hooks_reset_does_not_replace_a_stop_from_before_the_poll() {
    let reset = |cx: &mut Context<Lamp>, event| {
        if let Event::Sync(_) = event {
            cx.command(ResetNode);
        }
    };
    let builder = Node::builder(Lamp, node_id!(5)).on_event(reset);
    let mut rig = Looped::boot(builder, Memory::default());
    rig.node.command(Stop);
    rig.together(&["080#"]);
    assert_eq!(rig.node.nmt_state(), Stopped);
}

#[test]
fn the_firmwares_reset_replaces_its_own_stop_that_waits_for_a_backlog() {
    let mut rig = Looped::boot(Node::builder(Lamp, node_id!(5)), Memory::default());
    rig.arrive(&["186#00"; 200]);
    rig.node.command(Stop);
    rig.poll_after(1);
    rig.node.command(ResetNode);
    rig.run(6, 1);
    assert_eq!(rig.node.nmt_state(), PreOperational);
}

#[test]
fn an_rpdo_waits_for_a_reset_that_the_firmware_has_followed_with_a_start() {
    dictionary! {
        struct Relay {
            #[object(0x2000, rw, store)] level: u8,
            #[object(0x6200, rw, rpdo = 1)] output: u8,
        }
    }
    let mut rig = Looped::boot(Node::builder(Relay, node_id!(5)), Memory::default());
    rig.memory().is_busy = true;
    rig.node.save(Groups::PARAMETERS);
    rig.node.command(ResetNode);
    rig.node.command(Start);
    rig.run(2, 1);
    rig.together(&["205#01", "080#", "080#"]);
    rig.memory().is_busy = false;
    rig.run(20, 1);
    assert_eq!(rig.node.get(Relay::OUTPUT), 1);
}

#[test]
fn a_contested_start_does_not_undo_a_later_bus_off() {
    let builder = Node::builder(Lamp, node_id!(5)).self_start();
    let mut rig = Looped::boot(builder, Memory::default());
    rig.memory().is_busy = true;
    rig.node.save(Groups::PARAMETERS);
    rig.node.command(Start);
    rig.together(&["000#8205"]);
    rig.can.state = BusState::Off;
    rig.run(6, 1);
    rig.memory().is_busy = false;
    rig.run(20, 1);
    assert_eq!(rig.node.nmt_state(), PreOperational);
}

#[test]
fn a_reset_does_not_leave_out_the_stop_before_it() {
    for (is_behind_reset, polls_between) in [(false, 0), (true, 0), (true, 50)] {
        let has_stopped = Cell::new(false);
        let restart = |cx: &mut Context<Lamp>, event| {
            if event == Event::Nmt(Stopped) {
                has_stopped.set(true);
                cx.command(Start);
            }
        };
        let builder = Node::builder(Lamp, node_id!(5)).on_event(restart);
        let mut rig = Looped::boot(builder, Memory::default());
        if is_behind_reset {
            rig.memory().is_busy = true;
            rig.node.save(Groups::PARAMETERS);
            rig.together(&["000#8205"]);
        }
        rig.node.command(Stop);
        rig.run(polls_between, 1);
        rig.node.command(ResetNode);
        rig.run(6, 1);
        rig.memory().is_busy = false;
        rig.run(20, 1);
        assert_eq!(
            (has_stopped.get(), rig.node.nmt_state()),
            (true, PreOperational)
        );
    }
}

#[test]
fn a_start_that_answers_the_boot_up_counts_in_a_slow_loop() {
    for (starts_itself, is_reset_by_master) in [(false, false), (true, false), (false, true)] {
        let mut builder = Node::builder(Lamp, node_id!(5));
        if starts_itself {
            builder = builder.self_start();
        }
        let mut rig = Looped::boot(builder, Memory::default());
        rig.node.save(Groups::PARAMETERS);
        if is_reset_by_master {
            rig.arrive(&["000#8105"]);
            rig.node.command(Stop);
        } else {
            rig.node.command(ResetNode);
            rig.node.command(EnterPreOperational);
        }
        for _ in 0..30 {
            rig.arrive(&["080#"]);
            if rig.poll_after(10).contains(&frame("705#00")) {
                rig.arrive(&["000#0105"]);
            }
        }
        assert_eq!(
            rig.node.nmt_state(),
            Operational,
            "{starts_itself} {is_reset_by_master}"
        );
    }
}

#[test]
fn a_hooks_start_in_a_reset_does_not_hold_back_the_firmwares() {
    let start = |cx: &mut Context<Lamp>, event| {
        if let Event::Reset(_) = event {
            cx.command(Start);
        }
    };
    let builder = Node::builder(Lamp, node_id!(5)).on_event(start);
    let mut rig = Looped::boot(builder, Memory::default());
    rig.can.is_full = true;
    rig.together(&["605#40 0010 00 00000000", "000#8105"]);
    rig.node.command(EnterPreOperational);
    rig.poll_after(1);
    assert!(rig.node.is_reset_waiting());
    rig.node.command(Start);
    rig.can.is_full = false;
    rig.run(6, 1);
    assert_eq!(rig.node.nmt_state(), Operational);
}

#[test]
fn a_station_saves_and_resets_while_its_last_frame_is_held_back() {
    let builder = Node::builder(Lamp, node_id!(5)).self_start();
    let mut node = builder.storage(Memory::default()).build();
    let boot_up = node.transmit(Instant::ZERO).unwrap();
    node.save(Groups::PARAMETERS);
    node.command(ResetNode);
    let mut now = Instant::ZERO;
    for _ in 0..5100 {
        node.held_back(&boot_up, now);
        now = node.poll_at().unwrap().max(now);
    }
    assert!(!node.storage().set.is_empty() && !node.is_reset_waiting());
    assert_eq!(node.transmit(now), Some(boot_up));
}

#[test]
fn a_station_obeys_while_its_last_frame_is_held_back() {
    let mut node = Node::new(Lamp, node_id!(5));
    let boot_up = node.transmit(Instant::ZERO).unwrap();
    node.command(Stop);
    node.held_back(&boot_up, Instant::ZERO);
    assert_eq!(node.nmt_state(), Stopped);
}

#[test]
fn a_start_that_comes_after_the_backlog_has_ended_counts() {
    let mut rig = Looped::boot(Node::builder(Lamp, node_id!(5)), Memory::default());
    rig.arrive(&["186#00"; 70]);
    rig.node.command(Stop);
    rig.run(2, 1);
    rig.together(&["000#0105"]);
    assert_eq!(rig.node.nmt_state(), Operational);
}
