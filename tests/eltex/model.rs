//! A device that follows the manuals with no delay.
//!
//! It has no driver and no flash. It takes each event when it happens, and sees each frame as it is
//! on the bus, even one that the real device loses.

use canopen_device::NmtCommand::{self, EnterPreOperational, Start, Stop};
use canopen_device::NmtState;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Event {
    // These frames reach the driver, and wait there.
    On,
    Off,
    OnBySdo,
    OffBySdo,
    Master(NmtCommand),
    /// The flash then stays busy until the next `Wait`.
    Save,
    /// An SDO read. The driver then stays full until the next `Wait`.
    Jam,
    /// A withdrawal that the driver loses.
    LostOff,
    /// As many foreign frames as one poll reads.
    Backlog,

    /// Enough polls to empty the driver.
    Poll,
    /// One poll.
    Glance,
    /// More than half of the timeout passes, with polls.
    Wait,
    /// The same with no poll.
    Stall,
    /// The same with polls, while a busy flash and a full driver stay so.
    Linger,
    /// A poll finds the controller off the bus, and the next finds it back.
    BusOff,
    /// The error's cause goes, and the master clears it.
    Clear,

    // The firmware makes these calls between two polls.
    Command(NmtCommand),
    /// `set_bus_state`. The controller is back after the next poll.
    ReportBusOff,
    Error,

    // Only a supply has these.
    KeyOn,
    KeyOff,
    /// The hardware release opens or closes.
    Interlock,
}
use Event::*;

impl Event {
    pub fn polls(self) -> bool {
        matches!(self, Poll | Glance | Wait | Linger | BusOff | Clear)
    }

    pub fn is_frame(self) -> bool {
        matches!(self, On | Off | OnBySdo | OffBySdo | Master(_))
    }

    pub fn is_for_supplies(self) -> bool {
        matches!(self, KeyOn | KeyOff | Interlock)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Holder {
    Nobody,
    Keypad,
    /// With the number of pauses since the last renewal.
    Bus(u8),
}

pub struct Model {
    pub state: NmtState,
    state_after_reset: NmtState,
    holder: Holder,
    /// The keypad has given a release that nobody has withdrawn, though the bus may have taken over.
    is_keyed: bool,
    pub has_error: bool,
    is_damaged: bool,
    pub has_hardware_release: bool,
}

impl Model {
    pub fn new(state_after_reset: NmtState, is_damaged: bool) -> Self {
        Self {
            state: state_after_reset,
            state_after_reset,
            holder: Holder::Nobody,
            is_keyed: false,
            has_error: false,
            is_damaged,
            has_hardware_release: true,
        }
    }

    pub fn follow(&mut self, event: Event) {
        let takes_pdos = self.state == NmtState::Operational;
        let takes_sdos = self.state != NmtState::Stopped;
        match event {
            On if takes_pdos => self.give(Holder::Bus(0)),
            OnBySdo if takes_sdos => self.give(Holder::Bus(0)),
            KeyOn => self.give(Holder::Keypad),
            Off | LostOff if takes_pdos => self.withdraw(),
            OffBySdo if takes_sdos => self.withdraw(),
            KeyOff => self.withdraw(),
            Master(command) | Command(command) => match command {
                Start => self.state = NmtState::Operational,
                EnterPreOperational => self.state = NmtState::PreOperational,
                Stop => self.lose_bus(NmtState::Stopped),
                _ => self.lose_bus(self.state_after_reset),
            },
            BusOff | ReportBusOff if takes_sdos => self.lose_bus(NmtState::PreOperational),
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
            On | OnBySdo | Off | OffBySdo | LostOff | Clear | Save | Jam | Backlog => {}
            BusOff | ReportBusOff | Poll | Glance => {}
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

    pub fn is_on(&self) -> bool {
        self.has_hardware_release && self.holder != Holder::Nobody
    }

    pub fn may_be_on(&self) -> bool {
        self.is_on() || (self.has_hardware_release && self.is_keyed)
    }
}
