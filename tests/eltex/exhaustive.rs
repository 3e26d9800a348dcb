//! Every short sequence of events, and random long ones, against the model.
//!
//! The real device may be on only if the model has a valid release. If nothing was lost, late or
//! out of order, the two must agree.

use canopen_device::NmtCommand::{EnterPreOperational, ResetCommunication, ResetNode, Start, Stop};
use canopen_device::profile::eltex::{Fault, Operator, Supply};
use canopen_device::{BusState, Frame, NmtState, Station};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{RngSeed, TestRunner};

use crate::common::frame;
use crate::doubt::{
    ALLOW_BUS_AND_KEYPAD, FOREIGN, OFF, OFF_BY_SDO, ON, ON_BY_SDO, SAVE, Supplied, is_on,
};
use crate::looped::{Looped, Memory};
use crate::model::Event::{self, *};
use crate::model::Model;
use crate::*;

const ERROR: Fault = Fault::error(40).unwrap();
const READ: &str = "663#40 0010 00 00000000";

#[rustfmt::skip]
const EVENTS: [Event; 20] = [
    On, Off, OnBySdo, OffBySdo, Master(Stop), Master(Start), Master(ResetNode), Save, Jam, LostOff,
    Poll, Wait, Stall, Linger, BusOff, Error, Clear, KeyOn, KeyOff, Interlock,
];

/// Frames, and the calls of the firmware that overtake them.
#[rustfmt::skip]
const OVERTAKING: [Event; 15] = [
    On, Off, OnBySdo, OffBySdo, Poll, ReportBusOff,
    Master(Start), Master(Stop), Master(EnterPreOperational), Master(ResetNode),
    Command(Start), Command(Stop), Command(EnterPreOperational), Command(ResetNode),
    Command(ResetCommunication),
];

bitflags::bitflags! {
    /// How the device is built and run.
    #[derive(Clone, Copy, Debug)]
    struct Setup: u8 {
        const DAMAGED = 1 << 0;
        const SELF_START = 1 << 1;
        /// It has no driver, and the firmware passes on each frame at once.
        const STATION = 1 << 2;
    }
}

/// Whether the device cannot know what happened, or in which order.
fn leaves_doubt(setup: Setup, events: &[Event]) -> bool {
    let is_local = |event: &Event| matches!(event, KeyOn | KeyOff | Error);
    // `Clear` has its frame read at once, after those that wait.
    let mut between_polls = events.split_inclusive(|it| it.polls());
    (events.iter()).any(|it| matches!(it, LostOff | Stall | Save | Jam | Backlog) || overtakes(it))
        || between_polls.any(|run| {
            let is_held_up = |event: &Event| {
                matches!(event, OnBySdo | OffBySdo | Clear)
                    || (setup.contains(Setup::STATION) && event.is_frame())
            };
            let mut after_reset = run
                .iter()
                .skip_while(|event| **event != Master(ResetNode))
                .skip(1);
            (run.iter().any(|it| it.is_frame()) && run.iter().any(is_local))
                || after_reset.any(is_held_up)
        })
}

/// Whether this call changes the NMT state ahead of the frames that wait.
fn overtakes(event: &Event) -> bool {
    matches!(event, Command(_) | ReportBusOff)
}

struct Subject<D: Kind> {
    /// The settings: the bus and the keypad may release, and the hardware release is needed.
    memory: Memory,
    /// More than half of the timeout, and more than a second.
    pause_ms: u32,
    /// `None` for the SDS.
    operate: Option<fn(&mut Supplied<D>, Event, &Model)>,
    /// Parsed once, for speed.
    frames: [(Event, Frame); 6],
}

fn operate<D: Kind + Supply>(rig: &mut Supplied<D>, event: Event, model: &Model) {
    let mut firmware = Firmware::from(&mut rig.node);
    match event {
        Interlock => firmware.set_hardware_release(model.has_hardware_release),
        _ => _ = firmware.request_release(Operator::Keypad, event == KeyOn),
    }
}

impl Setup {
    fn deliver<D: Kind>(self, rig: &mut Supplied<D>, frame: Frame) {
        if self.contains(Self::STATION) {
            rig.node.receive(&frame, rig.now);
        } else {
            rig.can.unread.push_back(frame);
        }
    }

    fn poll_after<D: Kind>(self, rig: &mut Supplied<D>, millis: u32) {
        if self.contains(Self::STATION) {
            rig.stall(millis);
            rig.node.set_bus_state(rig.can.state);
            if rig.can.is_full {
                rig.node.held_back(&frame(FOREIGN), rig.now);
            } else {
                while rig.node.transmit(rig.now).is_some() {}
            }
        } else {
            rig.poll_after(millis);
        }
        rig.can.state = BusState::Active;
    }

    /// Polls until the node has found the driver empty and the bus back, or has stopped reading.
    fn catch_up<D: Kind>(self, rig: &mut Supplied<D>) {
        let polls = 1 + rig.can.unread.len() / 64 + usize::from(rig.can.state == BusState::Off);
        (0..polls).for_each(|_| self.poll_after(rig, 1));
    }
}

impl<D: Kind> Subject<D> {
    fn new(settings: &[&str], pause_ms: u32) -> Self {
        let mut rig = Looped::boot(D::factory(), Memory::default());
        rig.each(settings);
        rig.each(&[SAVE]);
        Self {
            memory: rig.memory().clone(),
            pause_ms,
            operate: None,
            frames: [
                (On, ON),
                (Off, OFF),
                (OnBySdo, ON_BY_SDO),
                (OffBySdo, OFF_BY_SDO),
                (Save, SAVE),
                (Jam, READ),
            ]
            .map(|(event, text)| (event, frame(text))),
        }
    }

    fn apply(&self, setup: Setup, rig: &mut Supplied<D>, event: Event, model: &Model) {
        match event {
            On | Off | OnBySdo | OffBySdo | Save | Jam => {
                rig.memory().is_busy |= event == Save;
                rig.can.is_full |= event == Jam;
                let (_, frame) = self.frames.iter().find(|(it, _)| *it == event).unwrap();
                setup.deliver(rig, *frame);
            }
            Master(command) => setup.deliver(rig, frame(&format!("000#{:02X}63", command as u8))),
            Backlog => [frame(FOREIGN); 64]
                .into_iter()
                .for_each(|it| setup.deliver(rig, it)),
            Command(command) => rig.node.command(command),
            ReportBusOff => {
                rig.can.state = BusState::Off;
                rig.node.set_bus_state(BusState::Off);
            }
            LostOff if setup.contains(Setup::STATION) => rig.node.report_overrun(),
            LostOff => rig.can.has_lost_a_frame = true,
            Poll => setup.catch_up(rig),
            Glance => setup.poll_after(rig, 1),
            Wait | Linger => {
                setup.catch_up(rig);
                rig.memory().is_busy &= event == Linger;
                if event == Wait && std::mem::take(&mut rig.can.is_full) {
                    setup.poll_after(rig, 1);
                }
                (0..self.pause_ms / 600).for_each(|_| setup.poll_after(rig, 600));
            }
            Stall => rig.stall(self.pause_ms),
            BusOff => {
                rig.can.state = BusState::Off;
                setup.catch_up(rig);
            }
            Error => Firmware::from(&mut rig.node).set_fault(ERROR, true),
            Clear => {
                // The cause stays if the master cannot clear the error.
                setup.catch_up(rig);
                if !model.has_error {
                    Firmware::from(&mut rig.node).set_fault(ERROR, false);
                    setup.deliver(rig, frame("663#2F 0320 01 28000000"));
                    setup.poll_after(rig, 1);
                }
            }
            KeyOn | KeyOff | Interlock => self.operate.unwrap()(rig, event, model),
        }
    }

    /// Plays the events on a device that has just been switched on. Tells whether it ends on, and
    /// whether the model does.
    fn play(&self, setup: Setup, events: &[Event]) -> (bool, bool) {
        let is_damaged = setup.contains(Setup::DAMAGED);
        let mut memory = self.memory.clone();
        memory.is_damaged = is_damaged;
        let (builder, state) = if setup.contains(Setup::SELF_START) {
            (D::factory().self_start(), NmtState::Operational)
        } else {
            (D::factory(), NmtState::PreOperational)
        };
        let mut rig = Looped::new(builder, memory);
        let mut model = Model::new(state, is_damaged);
        (self.operate).inspect(|operate| operate(&mut rig, Interlock, &model));
        setup.poll_after(&mut rig, 0);
        let mut ends_on = false;
        for (position, event) in events.iter().enumerate() {
            model.follow(*event);
            self.apply(setup, &mut rig, *event, &model);
            let is_done = || rig.node.poll_at().is_none_or(|due| due > rig.now);
            if event.polls() && (*event != Glance || is_done()) {
                let so_far = &events[..=position];
                if so_far.iter().any(overtakes) && !rig.node.is_reset_waiting() {
                    // Which of two commands wins is not the subject here.
                    model.state = rig.node.nmt_state();
                }
                ends_on = is_on(&mut rig);
                // A withdrawal may lie behind a reset that waits for the driver, but not for a second.
                let may_be_late =
                    rig.can.is_full && rig.node.is_reset_waiting() && *event != Linger;
                let may_be_on = model.may_be_on() || may_be_late;
                assert!(!ends_on || may_be_on, "on after {so_far:?}, {setup:?}");
                if ends_on != model.is_on() {
                    assert!(
                        is_damaged || leaves_doubt(setup, so_far),
                        "wrong after {so_far:?}, {setup:?}"
                    );
                }
            }
        }
        (ends_on, model.is_on())
    }

    /// Every sequence of `len` of the events that this device has.
    fn sequences(&self, events: &[Event], len: u32) -> impl Iterator<Item = Vec<Event>> {
        let mut choices = events.to_vec();
        choices.retain(|it| self.operate.is_some() || !it.is_for_supplies());
        (0..choices.len().pow(len)).map(move |number| {
            let pick = |place| choices[number / choices.len().pow(place) % choices.len()];
            (0..len).map(pick).collect()
        })
    }

    /// Plays every sequence of `len` events, between `before` and a last poll.
    fn exhaust(&self, setup: Setup, before: &[Event], events: &[Event], len: u32) {
        let ends: Vec<_> = (self.sequences(events, len))
            .map(|chosen| self.play(setup, &[before, &chosen, &[Poll]].concat()).0)
            .collect();
        assert!(ends.contains(&true) && ends.contains(&false));
    }

    /// Plays every sequence of three calls and frames after `before`. Then a new release must count.
    fn exhaust_overtaking(&self, setup: Setup, before: &[Event]) {
        for chosen in self.sequences(&OVERTAKING, 3) {
            let after = [Poll, Poll, Master(Start), On, Poll];
            let events = [&[Master(Start), Poll], before, &chosen, &after].concat();
            assert!(
                self.play(setup, &events).0,
                "off after {events:?}, {setup:?}"
            );
        }
    }

    /// Plays every sequence of three events behind a reset that waits for `obstacle`. When that has
    /// gone, a new release must count.
    fn exhaust_behind_reset(&self, setup: Setup, obstacle: Event) {
        for chosen in self.sequences(&EVENTS, 3) {
            let before = [obstacle, Master(ResetNode), Poll];
            let events = [&before[..], &chosen, &[Wait, Master(Start), On, Poll]].concat();
            let (is_on, is_due) = self.play(setup, &events);
            // The reset may have dropped the request that clears an error.
            assert!(
                is_on == is_due || chosen.contains(&Error),
                "wrong after {events:?}, {setup:?}"
            );
        }
    }
}

fn supply<D: Kind + Supply>(mode: &str) -> Subject<D> {
    let timeout_of_2_s = "663#2B 0220 04 D0070000";
    Subject {
        operate: Some(operate),
        ..Subject::new(&[mode, timeout_of_2_s], 1200)
    }
}

const RELEASED: &[Event] = &[Master(Start), On, Poll];

#[test]
fn power_ionizer_released_by_the_bus() {
    let mut events = EVENTS.to_vec();
    // With these too it would take twice as long.
    events.retain(|it| !matches!(it, OffBySdo | Jam | Linger));
    supply::<PowerIonizer>(ALLOW_BUS_AND_KEYPAD).exhaust(Setup::empty(), RELEASED, &events, 4);
}

#[test]
fn power_ionizer_released_by_the_keypad() {
    supply::<PowerIonizer>(ALLOW_BUS_AND_KEYPAD).exhaust(
        Setup::empty(),
        &[Master(Start), Poll, KeyOn],
        &EVENTS,
        3,
    );
}

#[test]
fn power_ionizer_with_damaged_settings() {
    supply::<PowerIonizer>(ALLOW_BUS_AND_KEYPAD).exhaust(
        Setup::DAMAGED,
        &[Master(Start), Poll],
        &EVENTS,
        3,
    );
}

#[test]
fn pro_ionizer_not_released() {
    supply::<ProIonizer>("663#2F 0220 02 16000000").exhaust(
        Setup::empty(),
        &[Master(Start), Poll],
        &EVENTS,
        3,
    );
}

#[test]
fn sds_released() {
    Subject::<Sds>::new(&[], 5400).exhaust(Setup::empty(), RELEASED, &EVENTS, 3);
}

#[test]
fn a_reset_that_waits_for_a_save() {
    supply::<PowerIonizer>(ALLOW_BUS_AND_KEYPAD).exhaust_behind_reset(Setup::SELF_START, Save);
}

#[test]
fn a_reset_that_waits_for_the_driver() {
    supply::<PowerIonizer>(ALLOW_BUS_AND_KEYPAD).exhaust_behind_reset(Setup::SELF_START, Jam);
}

#[test]
fn a_station_whose_reset_waits_for_a_save() {
    supply::<PowerIonizer>(ALLOW_BUS_AND_KEYPAD).exhaust_behind_reset(Setup::STATION, Save);
}

#[test]
fn a_station_whose_reset_waits_for_the_bus() {
    supply::<PowerIonizer>(ALLOW_BUS_AND_KEYPAD)
        .exhaust_behind_reset(Setup::STATION | Setup::SELF_START, Jam);
}

#[test]
fn calls_that_overtake_frames() {
    let subject = supply::<PowerIonizer>(ALLOW_BUS_AND_KEYPAD);
    for before in [&[KeyOn][..], &[On, Poll]] {
        subject.exhaust_overtaking(Setup::empty(), before);
        subject.exhaust_overtaking(Setup::SELF_START, before);
    }
}

#[test]
fn calls_that_overtake_a_backlog() {
    let subject = supply::<PowerIonizer>(ALLOW_BUS_AND_KEYPAD);
    for before in [&[][..], &[KeyOn], &[Master(EnterPreOperational), Poll]] {
        subject.exhaust_overtaking(Setup::empty(), &[before, &[Backlog]].concat());
    }
}

#[test]
fn long_sequences_of_all_events() {
    let subject = supply::<PowerIonizer>(ALLOW_BUS_AND_KEYPAD);
    let more = [Backlog, Glance, Glance, KeyOn, On, Master(Start)];
    let event = select([&EVENTS[..], &OVERTAKING, &more].concat());
    let setup = (0..8_u8).prop_map(|bits| Setup::from_bits_retain(bits) - Setup::DAMAGED);
    let mut runner = TestRunner::new(ProptestConfig {
        rng_seed: RngSeed::Fixed(301),
        failure_persistence: None,
        cases: 5000,
        ..ProptestConfig::default()
    });
    let cases = (setup, prop::collection::vec(event, 4..20));
    let result = runner.run(&cases, |(setup, events)| {
        subject.play(
            setup,
            &[&[Master(Start), Poll], &events[..], &[Poll]].concat(),
        );
        Ok(())
    });
    result.unwrap();
}
