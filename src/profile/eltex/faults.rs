//! Errors and warnings, which stay until they are cleared, and their EMCY messages.

use core::fmt;

use crate::dictionary::ObjectDictionary;
use crate::{Context, Emergency, ErrorCode, ErrorRegister, NmtState};

const ERRORS: u8 = 0x50;
const WARNINGS: u8 = 0x60;

/// How soon to offer a message again that found the queue full.
const RETRY_MS: u32 = 2;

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

    fn all() -> impl Iterator<Item = Self> {
        (0..ERRORS + WARNINGS).filter_map(|place| {
            Self::error(place + 1).or_else(|| Self::warning(place + 1 - ERRORS))
        })
    }

    fn message(self, code: ErrorCode, register: ErrorRegister) -> Emergency {
        Emergency::new(code).with_register(register).with_data([
            self.severity as u8,
            self.number,
            0,
            0,
            0,
        ])
    }

    fn onset(self) -> Emergency {
        self.message(ErrorCode::GENERIC, ErrorRegister::GENERIC)
    }

    fn confirmation(self) -> Emergency {
        self.message(ErrorCode::NO_ERROR, ErrorRegister::empty())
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

/// One bit for each fault.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct FaultSet {
    errors: [u32; 3],
    warnings: [u32; 3],
}

impl FaultSet {
    /// Puts a fault in or takes it out, and tells whether it was in.
    fn replace(&mut self, fault: Fault, is_in: bool) -> bool {
        let words = match fault.severity {
            Severity::Error => &mut self.errors,
            Severity::Warning => &mut self.warnings,
        };
        let place = fault.number.wrapping_sub(1);
        let bit = 1 << (place % 32);
        words.get_mut(usize::from(place / 32)).is_some_and(|word| {
            let was_in = *word & bit != 0;
            *word = if is_in { *word | bit } else { *word & !bit };
            was_in
        })
    }

    fn contains(mut self, fault: Fault) -> bool {
        self.replace(fault, false)
    }

    fn has(&self, severity: Severity) -> bool {
        let [a, b, c] = match severity {
            Severity::Error => self.errors,
            Severity::Warning => self.warnings,
        };
        a | b | c != 0
    }

    fn is_empty(&self) -> bool {
        !self.has(Severity::Error) && !self.has(Severity::Warning)
    }
}

#[derive(Clone, Debug, Default)]
pub struct Faults {
    /// The causes that the firmware reports, and those that the profile finds. They are apart so
    /// that neither can end the other's if both use one number.
    reported: FaultSet,
    found: FaultSet,
    /// Those that have not been cleared.
    active: FaultSet,
    /// The messages that wait for room in the node's queue.
    onsets: FaultSet,
    confirmations: FaultSet,
}

impl Faults {
    pub fn report(&mut self, fault: Fault, has_cause: bool) {
        self.reported.replace(fault, has_cause);
        self.latch(fault, has_cause);
    }

    pub fn find(&mut self, fault: Fault, has_cause: bool) {
        self.found.replace(fault, has_cause);
        self.latch(fault, has_cause);
    }

    /// Clears a fault whose cause has gone.
    pub fn clear(&mut self, fault: Fault) {
        if !self.has_cause(fault) && self.active.replace(fault, false) {
            self.confirmations.replace(fault, true);
        }
    }

    pub fn is_active(&self, fault: Fault) -> bool {
        self.active.contains(fault)
    }

    pub fn has(&self, severity: Severity) -> bool {
        self.active.has(severity)
    }

    /// A reset has emptied the node's queue, so what is active is told again. A restart of the
    /// device also forgets the faults whose cause has gone.
    pub fn reset(&mut self, is_restart: bool) {
        for fault in Fault::all().filter(|_| is_restart) {
            self.clear(fault);
        }
        (self.onsets, self.confirmations) = (self.active, FaultSet::default());
    }

    /// Brings the error register up to date, and sends what there is room for.
    pub fn publish<D: ObjectDictionary>(&mut self, cx: &mut Context<D>) {
        let mut register = ErrorRegister::empty();
        register.set(ErrorRegister::GENERIC, !self.active.is_empty());
        cx.hold_error_register(register);
        if self.onsets.is_empty() && self.confirmations.is_empty() {
            return;
        }
        let is_done = Fault::all().all(|fault| {
            // If both wait, the one that is still true goes last.
            let is_active = self.is_active(fault);
            self.send(cx, fault, !is_active) && self.send(cx, fault, is_active)
        });
        // In the other states the queue stands still, and leaving them brings us here again.
        let is_sending = matches!(
            cx.nmt_state(),
            NmtState::PreOperational | NmtState::Operational
        );
        if !is_done && is_sending {
            cx.wake_at(cx.now().plus_millis(RETRY_MS));
        }
    }

    /// Queues a fault's onset or confirmation if it waits. False if there was no room.
    fn send<D: ObjectDictionary>(
        &mut self,
        cx: &mut Context<D>,
        fault: Fault,
        is_onset: bool,
    ) -> bool {
        let (waiting, message) = if is_onset {
            (&mut self.onsets, fault.onset())
        } else {
            (&mut self.confirmations, fault.confirmation())
        };
        if waiting.contains(fault) {
            if cx.send_emergency(message).is_err() {
                return false;
            }
            waiting.replace(fault, false);
            if is_onset {
                cx.log_error(message);
            }
        }
        true
    }

    fn has_cause(&self, fault: Fault) -> bool {
        self.reported.contains(fault) || self.found.contains(fault)
    }

    fn latch(&mut self, fault: Fault, has_cause: bool) {
        if has_cause && !self.active.replace(fault, true) {
            self.onsets.replace(fault, true);
        }
    }
}
