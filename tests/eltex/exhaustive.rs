//! Every short sequence of events, against a device that follows the manuals with no delay.
//!
//! The model has no driver and no flash. It sees each frame as it is on the bus, even one that the
//! real device loses. The real device may be on only if the model has a valid release. If nothing
//! was lost, late or out of order, the two must agree.

use canopen_device::profile::eltex::{Fault, Operator, Supply};
use canopen_device::{BusState, Frame, NmtState, Station};

use crate::common::frame;
use crate::doubt::{
    ALLOW_BUS_AND_KEYPAD, GO, OFF, OFF_BY_SDO, ON, ON_BY_SDO, SAVE, Supplied, is_on,
};
use crate::looped::{Looped, Memory};
use crate::*;

const ERROR: Fault = Fault::error(40).unwrap();
const STOP: &str = "000#0263";
const RESET: &str = "000#8163";
const READ: &str = "663#40 0010 00 00000000";

#[derive(Clone, Copy, Debug, PartialEq)]
enum Event {
    // These frames reach the driver, and wait there.
    On,
    Off,
    OnBySdo,
    OffBySdo,
    Stop,
    Start,
    Reset,
    /// The flash then stays busy until the next `Wait`.
    Save,
    /// An SDO read. The driver then stays full until the next `Wait`.
    Jam,
    /// A withdrawal that the driver loses.
    LostOff,

    Poll,
    /// More than half of the timeout passes, with polls.
    Wait,
    /// The same with no poll.
    Stall,
    /// The same with polls, while a busy flash and a full driver stay so.
    Linger,
    BusOff,
    Error,
    /// The error's cause goes, and the master clears it.
    Clear,

    // Only a supply has these.
    KeyOn,
    KeyOff,
    /// The hardware release opens or closes.
    Interlock,
}
use Event::*;

const EVENTS: [Event; 20] = [
    On, Off, OnBySdo, OffBySdo, Stop, Start, Reset, Save, Jam, LostOff, Poll, Wait, Stall, Linger,
    BusOff, Error, Clear, KeyOn, KeyOff, Interlock,
];

impl Event {
    fn polls(self) -> bool {
        matches!(self, Poll | Wait | Linger | BusOff | Clear)
    }
}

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

#[derive(Clone, Copy, PartialEq)]
enum Holder {
    Nobody,
    Keypad,
    /// With the number of pauses since the last renewal.
    Bus(u8),
}

struct Model {
    state: NmtState,
    state_after_reset: NmtState,
    holder: Holder,
    /// The keypad has given a release that nobody has withdrawn, though the bus may have taken over.
    is_keyed: bool,
    has_error: bool,
    is_damaged: bool,
    has_hardware_release: bool,
}

impl Model {
    fn follow(&mut self, event: Event) {
        let takes_pdos = self.state == NmtState::Operational;
        let takes_sdos = self.state != NmtState::Stopped;
        match event {
            On if takes_pdos => self.give(Holder::Bus(0)),
            OnBySdo if takes_sdos => self.give(Holder::Bus(0)),
            KeyOn => self.give(Holder::Keypad),
            Off | LostOff if takes_pdos => self.withdraw(),
            OffBySdo if takes_sdos => self.withdraw(),
            KeyOff => self.withdraw(),
            Start => self.state = NmtState::Operational,
            Stop => self.lose_bus(NmtState::Stopped),
            BusOff if !takes_sdos => {}
            BusOff => self.lose_bus(NmtState::PreOperational),
            Reset => self.lose_bus(self.state_after_reset),
            Wait | Stall | Linger => match self.holder {
                Holder::Bus(0) => self.holder = Holder::Bus(1),
                Holder::Bus(_) => self.holder = Holder::Nobody,
                _ => {}
            },
            Error => {
                self.has_error = true;
                self.withdraw();
            }
            Clear if takes_sdos => self.has_error = false,
            Save if takes_sdos => self.is_damaged = false,
            Interlock => self.has_hardware_release ^= true,
            On | OnBySdo | Off | OffBySdo | LostOff | Clear | Save | Jam | Poll => {}
        }
    }

    fn give(&mut self, holder: Holder) {
        if !self.has_error && !self.is_damaged {
            self.holder = holder;
            self.is_keyed |= holder == Holder::Keypad;
        }
    }

    fn withdraw(&mut self) {
        (self.holder, self.is_keyed) = (Holder::Nobody, false);
    }

    fn lose_bus(&mut self, state: NmtState) {
        self.state = state;
        if self.holder != Holder::Keypad {
            self.holder = Holder::Nobody;
        }
    }

    fn is_on(&self) -> bool {
        self.has_hardware_release && self.holder != Holder::Nobody
    }

    fn may_be_on(&self) -> bool {
        self.is_on() || (self.has_hardware_release && self.is_keyed)
    }
}

/// Whether the device cannot know what happened, or in which order.
fn leaves_doubt(events: &[Event]) -> bool {
    let is_frame = |event: &Event| EVENTS[..=LostOff as usize].contains(event);
    let is_local = |event: &Event| matches!(event, KeyOn | KeyOff | Error);
    // `Clear` has its frame read at once, after those that wait.
    let mut between_polls = events.split_inclusive(|it| it.polls());
    (events.iter()).any(|event| matches!(event, LostOff | Stall | Save | Jam))
        || between_polls.any(|run| {
            let is_sdo = |event: &Event| matches!(event, OnBySdo | OffBySdo | Clear);
            let mut after_reset = run.iter().skip_while(|event| **event != Reset);
            (run.iter().any(is_frame) && run.iter().any(is_local)) || after_reset.any(is_sdo)
        })
}

struct Subject<D: Kind> {
    /// The settings: the bus and the keypad may release, and the hardware release is needed.
    memory: Memory,
    /// More than half of the timeout, and more than a second.
    pause_ms: u32,
    /// `None` for the SDS.
    operate: Option<fn(&mut Supplied<D>, Event, &Model)>,
    /// The frame of each event that is one.
    frames: [Frame; 9],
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
        if !self.contains(Self::STATION) {
            return drop(rig.poll_after(millis));
        }
        rig.stall(millis);
        rig.node.set_bus_state(rig.can.state);
        while !rig.can.is_full && rig.node.transmit(rig.now).is_some() {}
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
            frames: [ON, OFF, ON_BY_SDO, OFF_BY_SDO, STOP, GO, RESET, SAVE, READ].map(frame),
        }
    }

    fn apply(&self, setup: Setup, rig: &mut Supplied<D>, event: Event, model: &Model) {
        match event {
            On | Off | OnBySdo | OffBySdo | Stop | Start | Reset | Save | Jam => {
                rig.memory().is_busy |= event == Save;
                rig.can.is_full |= event == Jam;
                setup.deliver(rig, self.frames[event as usize]);
            }
            LostOff if setup.contains(Setup::STATION) => rig.node.report_overrun(),
            LostOff => rig.can.has_lost_a_frame = true,
            Poll => setup.poll_after(rig, 1),
            Wait | Linger => {
                setup.poll_after(rig, 1);
                rig.memory().is_busy &= event == Linger;
                if event == Wait && std::mem::take(&mut rig.can.is_full) {
                    setup.poll_after(rig, 1);
                }
                (0..self.pause_ms / 600).for_each(|_| setup.poll_after(rig, 600));
            }
            Stall => rig.stall(self.pause_ms),
            BusOff => {
                for state in [BusState::Off, BusState::Active] {
                    rig.can.state = state;
                    setup.poll_after(rig, 1);
                }
            }
            Error => Firmware::from(&mut rig.node).set_fault(ERROR, true),
            Clear => {
                // The cause stays if the master cannot clear the error.
                setup.poll_after(rig, 1);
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
        let mut model = Model {
            state,
            state_after_reset: state,
            holder: Holder::Nobody,
            is_keyed: false,
            has_error: false,
            is_damaged,
            has_hardware_release: true,
        };
        (self.operate).inspect(|operate| operate(&mut rig, Interlock, &model));
        setup.poll_after(&mut rig, 0);
        let mut ends_on = false;
        for (position, event) in events.iter().enumerate() {
            model.follow(*event);
            self.apply(setup, &mut rig, *event, &model);
            if event.polls() {
                let so_far = &events[..=position];
                ends_on = is_on(&mut rig);
                // A withdrawal may lie behind a reset that waits for the driver, but not for a second.
                let may_be_late =
                    rig.can.is_full && rig.node.is_reset_waiting() && *event != Linger;
                let may_be_on = model.may_be_on() || may_be_late;
                assert!(!ends_on || may_be_on, "on after {so_far:?}, {setup:?}");
                if ends_on != model.is_on() {
                    assert!(is_damaged || leaves_doubt(so_far), "wrong after {so_far:?}");
                }
            }
        }
        (ends_on, model.is_on())
    }

    /// Every sequence of `len` of the events that this device has.
    fn sequences(&self, events: &[Event], len: u32) -> impl Iterator<Item = Vec<Event>> {
        let mut choices = events.to_vec();
        choices.retain(|it| self.operate.is_some() || !matches!(it, KeyOn | KeyOff | Interlock));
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

    /// Plays every sequence of three events behind a reset that waits for `obstacle`. When that has
    /// gone, a new release must count.
    fn exhaust_behind_reset(&self, setup: Setup, obstacle: Event) {
        for chosen in self.sequences(&EVENTS, 3) {
            let before = [obstacle, Reset, Poll];
            let events = [&before[..], &chosen, &[Wait, Start, On, Poll]].concat();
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

const RELEASED: &[Event] = &[Start, On, Poll];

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
        &[Start, Poll, KeyOn],
        &EVENTS,
        3,
    );
}

#[test]
fn power_ionizer_with_damaged_settings() {
    supply::<PowerIonizer>(ALLOW_BUS_AND_KEYPAD).exhaust(
        Setup::DAMAGED,
        &[Start, Poll],
        &EVENTS,
        3,
    );
}

#[test]
fn pro_ionizer_not_released() {
    supply::<ProIonizer>("663#2F 0220 02 16000000").exhaust(
        Setup::empty(),
        &[Start, Poll],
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
