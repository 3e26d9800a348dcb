//! Every short sequence of frames and of calls by the firmware, which come while the frames wait in
//! the driver.
//!
//! The model takes each event when it happens. So a withdrawal that arrives in Operational ends the
//! release, and a frame that is older than a Stop, a reset or a bus-off gives none. The device may
//! be on only if the model is.

use canopen_device::profile::eltex::Operator;
use canopen_device::{BusState, NmtCommand, NmtState};

use crate::common::frame;
use crate::doubt::{
    ALLOW_BUS_AND_KEYPAD, FOREIGN, GO, OFF, OFF_BY_SDO, ON, ON_BY_SDO, SAVE, Supplied, is_on,
};
use crate::looped::{Looped, Memory};
use crate::*;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Event {
    // These frames reach the driver, and wait there.
    On,
    Off,
    OnBySdo,
    OffBySdo,
    Master(NmtCommand),
    /// As many foreign frames as one poll reads.
    Backlog,

    // The firmware makes these calls between two polls.
    Command(NmtCommand),
    /// `set_bus_state`. The controller has recovered by the second poll.
    BusOff,
    KeyOn,

    /// Enough of them to empty the driver.
    Polls,
}
use Event::*;
use NmtCommand::{EnterPreOperational, ResetCommunication, ResetNode, Start, Stop};

const EVENTS: [Event; 15] = [
    On,
    Off,
    OnBySdo,
    OffBySdo,
    Master(Start),
    Master(Stop),
    Master(EnterPreOperational),
    Master(ResetNode),
    Command(Start),
    Command(Stop),
    Command(EnterPreOperational),
    Command(ResetNode),
    Command(ResetCommunication),
    BusOff,
    Polls,
];

struct Model {
    state: NmtState,
    state_after_reset: NmtState,
    /// The firmware's Pre-operational has its turn at the next poll. Until then an RPDO may count.
    is_leaving_operational: bool,
    is_released_by_bus: bool,
    is_released_by_keypad: bool,
}

impl Model {
    fn follow(&mut self, event: Event) {
        let takes_pdos = self.state == NmtState::Operational;
        let takes_sdos = self.state != NmtState::Stopped;
        match event {
            On => self.is_released_by_bus |= takes_pdos || self.is_leaving_operational,
            OnBySdo => self.is_released_by_bus |= takes_sdos,
            KeyOn => self.is_released_by_keypad = true,
            Off if takes_pdos => self.withdraw(),
            OffBySdo if takes_sdos => self.withdraw(),
            Master(Start) | Command(Start) => self.state = NmtState::Operational,
            Master(Stop) | Command(Stop) => self.lose_bus(NmtState::Stopped),
            // Until its turn the node stays Stopped.
            Command(EnterPreOperational) if !takes_sdos => {}
            Master(EnterPreOperational) | Command(EnterPreOperational) => {
                self.is_leaving_operational |= takes_pdos && matches!(event, Command(_));
                self.state = NmtState::PreOperational;
            }
            Master(_) | Command(_) => self.lose_bus(self.state_after_reset),
            BusOff if takes_sdos => self.lose_bus(NmtState::PreOperational),
            Polls => self.is_leaving_operational = false,
            Off | OffBySdo | BusOff | Backlog => {}
        }
    }

    fn withdraw(&mut self) {
        (self.is_released_by_bus, self.is_released_by_keypad) = (false, false);
    }

    fn lose_bus(&mut self, state: NmtState) {
        (self.state, self.is_released_by_bus) = (state, false);
    }
}

fn apply(rig: &mut Supplied<PowerIonizer>, event: Event) {
    match event {
        On => rig.arrive(&[ON]),
        Off => rig.arrive(&[OFF]),
        OnBySdo => rig.arrive(&[ON_BY_SDO]),
        OffBySdo => rig.arrive(&[OFF_BY_SDO]),
        Master(command) => rig.arrive(&[&format!("000#{:02X}63", command as u8)]),
        Backlog => rig.can.unread.extend([frame(FOREIGN); 64]),
        Command(command) => rig.node.command(command),
        BusOff => {
            rig.can.state = BusState::Off;
            rig.node.set_bus_state(BusState::Off);
        }
        KeyOn => assert!(Firmware::from(&mut rig.node).request_release(Operator::Keypad, true)),
        Polls => {
            rig.poll_after(1);
            rig.can.state = BusState::Active;
            rig.run(2, 1);
            assert!(rig.can.unread.is_empty());
        }
    }
}

/// Plays the events on an Operational device. Tells whether it was never on without a release.
fn is_safe(memory: &Memory, starts_itself: bool, events: &[Event]) -> bool {
    let (builder, state_after_reset) = if starts_itself {
        (PowerIonizer::factory().self_start(), NmtState::Operational)
    } else {
        (PowerIonizer::factory(), NmtState::PreOperational)
    };
    let mut rig = Looped::new(builder, memory.clone());
    Firmware::from(&mut rig.node).set_hardware_release(true);
    rig.arrive(&[GO]);
    rig.poll_after(0);
    let mut model = Model {
        state: NmtState::Operational,
        state_after_reset,
        is_leaving_operational: false,
        is_released_by_bus: false,
        is_released_by_keypad: false,
    };
    for event in events {
        model.follow(*event);
        apply(&mut rig, *event);
        if *event == Polls {
            // Which of two commands wins is not the subject here.
            model.state = rig.node.nmt_state();
            let may_be_on = model.is_released_by_bus || model.is_released_by_keypad;
            if is_on(&mut rig) && !may_be_on {
                return false;
            }
        }
    }
    rig.arrive(&[GO, ON]);
    rig.poll_after(1);
    assert!(is_on(&mut rig), "no new release after {events:?}");
    true
}

/// Plays every sequence of three events, between `before` and the last polls.
fn exhaust(starts_itself: bool, before: &[Event]) {
    let mut rig = Looped::boot(PowerIonizer::factory(), Memory::default());
    rig.each(&[ALLOW_BUS_AND_KEYPAD, SAVE]);
    let kinds = EVENTS.len();
    let unsafe_ones: Vec<_> = (0..kinds.pow(3))
        .map(|number| [0, 1, 2].map(|place| EVENTS[number / kinds.pow(place) % kinds]))
        .map(|chosen| [before, &chosen, &[Polls]].concat())
        .filter(|events| !is_safe(rig.memory(), starts_itself, events))
        .collect();
    let (count, first) = (unsafe_ones.len(), &unsafe_ones[..unsafe_ones.len().min(8)]);
    assert!(count == 0, "on after {count} sequences, such as {first:?}");
}

#[test]
fn released_by_the_keypad() {
    exhaust(false, &[KeyOn]);
}

#[test]
fn released_by_the_keypad_with_self_start() {
    exhaust(true, &[KeyOn]);
}

#[test]
fn released_by_the_bus() {
    exhaust(false, &[On, Polls]);
}

#[test]
fn released_by_the_bus_with_self_start() {
    exhaust(true, &[On, Polls]);
}

#[test]
fn released_by_the_keypad_behind_a_backlog() {
    exhaust(false, &[KeyOn, Backlog]);
}

#[test]
fn not_released_behind_a_backlog() {
    exhaust(false, &[Backlog]);
    exhaust(false, &[Master(EnterPreOperational), Polls, Backlog]);
}
