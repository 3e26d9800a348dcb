//! Errors and warnings, which stay until they are cleared, and their EMCY messages.

use core::fmt;

use super::inbox::wake_in;
use crate::dictionary::ObjectDictionary;
use crate::service::TooManyErrors;
use crate::{Context, Emergency, ErrorCode, ErrorRegister, NmtState};

const ERRORS: u8 = 0x50;
const WARNINGS: u8 = 0x60;

const GROUPS_PER_SEVERITY: usize = 3;

/// How soon to offer a message again that found the queue full.
const RETRY_MS: u16 = 2;

/// The type byte of an EMCY.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Severity {
    /// Ends the release of the high voltage.
    Error = 1,
    /// Is only reported.
    Warning = 5,
}

/// An error or a warning, known by its number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Fault {
    severity: Severity,
    number: u8,
}

impl Fault {
    /// The error with this number, from 1 to 80.
    pub const fn error(number: u8) -> Option<Self> {
        Self::new(Severity::Error, number, ERRORS)
    }

    /// The warning with this number, from 1 to 96.
    pub const fn warning(number: u8) -> Option<Self> {
        Self::new(Severity::Warning, number, WARNINGS)
    }

    /// Whether it is an error or a warning.
    pub const fn severity(self) -> Severity {
        self.severity
    }

    /// The number that the EMCY carries, and that 2003h takes to clear it.
    pub const fn number(self) -> u8 {
        self.number
    }

    const fn new(severity: Severity, number: u8, last: u8) -> Option<Self> {
        if number >= 1 && number <= last {
            Some(Self { severity, number })
        } else {
            None
        }
    }

    /// `N` faults in a row. Only for constants, where a wrong number is a compile error.
    pub(super) const fn series<const N: usize>(severity: Severity, first: u8) -> [Self; N] {
        assert!(first >= 1 && first as usize + N <= ERRORS as usize + 1);
        let mut faults = [Self {
            severity,
            number: first,
        }; N];
        let mut position = 0;
        while position < N {
            faults[position].number += position as u8;
            position += 1;
        }
        faults
    }

    /// Which [`Group`] it is in, and its bit there.
    fn place(self) -> (usize, u32) {
        let first = match self.severity {
            Severity::Error => 0,
            Severity::Warning => GROUPS_PER_SEVERITY,
        };
        let position = self.number.wrapping_sub(1);
        (first + usize::from(position / 32), 1 << (position % 32))
    }

    /// The fault that has the lowest bit of a group.
    fn first_of(group: usize) -> Self {
        let (severity, before) = match group.checked_sub(GROUPS_PER_SEVERITY) {
            None => (Severity::Error, group),
            Some(before) => (Severity::Warning, before),
        };
        let number = before as u8 * 32 + 1;
        Self { severity, number }
    }

    /// Its onset, or the confirmation that it was cleared.
    fn message(self, is_onset: bool) -> Emergency {
        let (code, register) = match is_onset {
            true => (ErrorCode::GENERIC, ErrorRegister::GENERIC),
            false => (ErrorCode::NO_ERROR, ErrorRegister::empty()),
        };
        let data = [self.severity as u8, self.number, 0, 0, 0];
        Emergency::new(code).with_register(register).with_data(data)
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.severity {
            Severity::Error => write!(f, "error {}", self.number),
            Severity::Warning => write!(f, "warning {}", self.number),
        }
    }
}

/// The state of 32 faults in a row, with one bit for each.
#[derive(Clone, Copy, Debug)]
struct Group {
    /// The causes that the firmware reports, and those that the profile finds. They are apart so
    /// that neither can end the other's if both use one number.
    reported: u32,
    found: u32,
    /// Those that have not been cleared.
    active: u32,
    /// Those that are not in the history yet.
    unlogged: u32,
    /// The messages that wait for room in the node's queue.
    onsets: u32,
    confirmations: u32,
}

impl Group {
    fn latch(&mut self, causes: u32) {
        self.unlogged |= causes & !self.active;
        self.active |= causes;
    }

    /// Clears those of `faults` whose cause has gone.
    fn clear(&mut self, faults: u32) {
        let cleared = faults & self.active & !(self.reported | self.found);
        self.active &= !cleared;
        self.confirmations |= cleared;
    }

    /// Puts the new faults in the history, which does not wait for room in the queue.
    fn log<D: ObjectDictionary>(&mut self, cx: &mut Context<D>, mut fault: Fault) {
        let mut unlogged = core::mem::take(&mut self.unlogged);
        self.onsets |= unlogged;
        while unlogged != 0 {
            if unlogged & 1 != 0 {
                cx.log_error(fault.message(true));
            }
            (unlogged, fault.number) = (unlogged >> 1, fault.number.wrapping_add(1));
        }
    }

    /// Queues the messages that wait. `fault` is the one of the lowest bit.
    fn send<D: ObjectDictionary>(
        &mut self,
        cx: &mut Context<D>,
        mut fault: Fault,
    ) -> Result<(), TooManyErrors> {
        let mut bit = 1;
        while self.onsets | self.confirmations != 0 {
            // If both wait, the one that is still true goes last.
            let is_onset = self.onsets & !(self.confirmations & self.active) & bit != 0;
            let waiting = match is_onset {
                true => &mut self.onsets,
                false => &mut self.confirmations,
            };
            if *waiting & bit != 0 {
                cx.send_emergency(fault.message(is_onset))?;
                *waiting &= !bit;
            } else {
                (bit, fault.number) = (bit << 1, fault.number.wrapping_add(1));
            }
        }
        Ok(())
    }
}

/// The groups of the errors, and then those of the warnings.
#[derive(Clone, Debug)]
pub struct Faults([Group; 2 * GROUPS_PER_SEVERITY]);

impl Faults {
    pub const NONE: Self = Self(
        [Group {
            reported: 0,
            found: 0,
            active: 0,
            unlogged: 0,
            onsets: 0,
            confirmations: 0,
        }; 2 * GROUPS_PER_SEVERITY],
    );

    pub fn report(&mut self, fault: Fault, has_cause: bool) {
        let (group, bit) = self.group_of(fault);
        let cause = if has_cause { bit } else { 0 };
        group.reported = group.reported & !bit | cause;
        group.latch(cause);
    }

    #[inline(never)]
    pub fn find(&mut self, fault: Fault, has_cause: bool) {
        let (group, bit) = self.group_of(fault);
        let cause = if has_cause { bit } else { 0 };
        group.found = group.found & !bit | cause;
        group.latch(cause);
    }

    /// Clears a fault whose cause has gone.
    pub fn clear(&mut self, fault: Fault) {
        let (group, bit) = self.group_of(fault);
        group.clear(bit);
    }

    #[inline(never)]
    fn group_of(&mut self, fault: Fault) -> (&mut Group, u32) {
        let (group, bit) = fault.place();
        (&mut self.0[group.min(2 * GROUPS_PER_SEVERITY - 1)], bit)
    }

    pub fn is_active(&self, fault: Fault) -> bool {
        let (group, bit) = fault.place();
        (self.0.get(group)).is_some_and(|group| group.active & bit != 0)
    }

    pub fn has(&self, severity: Severity) -> bool {
        let [a, b, c] = match (severity, &self.0) {
            (Severity::Error, [a, b, c, ..]) | (Severity::Warning, [.., a, b, c]) => [a, b, c],
        };
        a.active | b.active | c.active != 0
    }

    /// A reset has emptied the node's queue, so what is active is told again. A restart of the
    /// device also forgets the faults whose cause has gone.
    pub fn reset(&mut self, is_restart: bool) {
        for group in &mut self.0 {
            if is_restart {
                group.clear(u32::MAX);
            }
            (group.unlogged, group.onsets, group.confirmations) = (group.active, 0, 0);
        }
    }

    /// Brings the error register and the history up to date, and sends what there is room for.
    #[inline(never)]
    pub fn publish<D: ObjectDictionary>(&mut self, cx: &mut Context<D>) {
        let is_any_active = self.0.iter().any(|group| group.active != 0);
        let mut register = ErrorRegister::empty();
        register.set(ErrorRegister::GENERIC, is_any_active);
        cx.hold_error_register(register);
        // In the other states the queue stands still, and leaving them brings us here again.
        let is_sending = matches!(
            cx.nmt_state(),
            NmtState::PreOperational | NmtState::Operational
        );
        for (number, group) in self.0.iter_mut().enumerate() {
            let first = Fault::first_of(number);
            group.log(cx, first);
            if group.send(cx, first).is_err() && is_sending {
                wake_in(cx, RETRY_MS);
            }
        }
    }
}
