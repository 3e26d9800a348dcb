//! The commands and the losses that wait for their turn, in their order.

use crate::wire::NmtState;

/// Any number of them in one byte, whose steps are taken from the lowest bit up.
///
/// Of the states on the way only the one that allows the least is kept, because that is where outputs
/// are made safe.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Course(u8);

bitflags::bitflags! {
    impl Course: u8 {
        /// A bus-off that a command has followed.
        const EARLY_BUS_OFF = 1 << 0;
        const STOP = 1 << 1;
        const PRE_OPERATIONAL = 1 << 2;
        const START = 1 << 3;
        const BUS_OFF = 1 << 4;
        /// It changes no state, so it can come last whatever has followed it.
        const OVERRUN = 1 << 5;
        /// No step: someone else has commanded a state too, and it is not known who was first.
        const CONTESTED = 1 << 6;
        /// No step: it follows the firmware's reset, which replaces the commands of the course that it is put behind.
        const AFTER_RESET = 1 << 7;

        const COMMANDS = Self::STOP.bits() | Self::PRE_OPERATIONAL.bits() | Self::START.bits();
        const ANY_BUS_OFF = Self::EARLY_BUS_OFF.bits() | Self::BUS_OFF.bits();
        const LOSSES = Self::ANY_BUS_OFF.bits() | Self::OVERRUN.bits();
    }
}

impl Course {
    pub const NONE: Self = Self::empty();

    pub const fn to(state: NmtState) -> Self {
        match state {
            NmtState::Stopped => Self::STOP,
            NmtState::Operational => Self::START,
            _ => Self::PRE_OPERATIONAL,
        }
    }

    /// The state that this one step enters, if it is a command.
    #[inline]
    pub fn state(self) -> Option<NmtState> {
        if self.intersects(Self::LOSSES) {
            None
        } else if self.contains(Self::STOP) {
            Some(NmtState::Stopped)
        } else if self.contains(Self::START) {
            Some(NmtState::Operational)
        } else {
            Some(NmtState::PreOperational)
        }
    }

    pub fn has_contested_command(self) -> bool {
        // `CONTESTED` is the highest of these bits, so this is it and at least one more.
        (self & (Self::CONTESTED | Self::COMMANDS)).0 > Self::CONTESTED.0
    }

    /// Puts `later` behind this course.
    #[inline(never)]
    pub fn push(&mut self, mut later: Self) {
        if later.contains(Self::AFTER_RESET) {
            *self &= Self::LOSSES;
            later.remove(Self::AFTER_RESET);
        }
        let commands = (later & Self::COMMANDS).0;
        if commands != 0 {
            if self.contains(Self::BUS_OFF) {
                self.insert(Self::EARLY_BUS_OFF);
            }
            // Only what is taken before the first of them can stay.
            self.0 &= commands.wrapping_sub(1) & !commands | (Self::OVERRUN | Self::AFTER_RESET).0;
        } else if later.contains(Self::EARLY_BUS_OFF) {
            // The command that followed it has been dropped, so it is the last again.
            later = later.difference(Self::EARLY_BUS_OFF) | Self::BUS_OFF;
        }
        self.insert(later);
        if self.contains(Self::STOP | Self::START) {
            self.remove(Self::PRE_OPERATIONAL);
        }
    }

    /// The steps for a node that is in `state`. If the course is contested, they end in no state
    /// that allows more than that one.
    #[inline]
    pub fn resolve(mut self, state: NmtState) -> Self {
        if self.contains(Self::CONTESTED) {
            let limit = Self::to(state);
            let not_below = self & Self::COMMANDS & Self(limit.0.wrapping_neg());
            if !not_below.is_empty() {
                self = self ^ not_below | limit;
            }
        }
        self.difference(Self::CONTESTED)
    }

    /// Takes the first step out, which is empty at the end.
    #[inline]
    pub fn pop(&mut self) -> Self {
        let step = Self(self.0 & self.0.wrapping_neg());
        self.toggle(step);
        step
    }

    #[inline]
    pub fn take(&mut self) -> Self {
        core::mem::replace(self, Self::NONE)
    }
}
