//! The active diagnoses, and the NAMUR status that follows from them.

use core::fmt;

use super::logbook::{Kind, Logbook};
use super::{Call, Family, Namur};
use crate::{Context, ErrorCode};

const MOST_ACTIVE: usize = 16;

const MAINTENANCE: &Slot = &Slot::new(
    ErrorCode::NO_ERROR,
    Namur::MaintenanceRequired,
    "Maintenance function",
);

/// Something that can be wrong with a device, for [`Firmware::set_fault`](super::Firmware::set_fault).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Diagnosis {
    code: ErrorCode,
    status: Namur,
    text: &'static str,
}

impl Diagnosis {
    /// `code` tells it from others and is the EMCY code of a failure. `text` is for the logbook.
    pub const fn new(code: ErrorCode, status: Namur, text: &'static str) -> Self {
        Self { code, status, text }
    }

    /// Its code.
    pub const fn code(&self) -> ErrorCode {
        self.code
    }

    /// The least status that the device has while this is active.
    pub const fn status(&self) -> Namur {
        self.status
    }

    /// Its text.
    pub const fn text(&self) -> &'static str {
        self.text
    }
}

/// There is no room for another active diagnosis.
///
/// There is room for 16, of which as many can be failures as `#[emcy(errors = ...)]` says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct TooManyDiagnoses;

impl fmt::Display for TooManyDiagnoses {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("too many diagnoses are active")
    }
}

impl core::error::Error for TooManyDiagnoses {}

/// An `Option<Diagnosis>` that is all zeros while it is empty, which takes no flash to set up.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Slot {
    pub text: Option<&'static str>,
    pub code: ErrorCode,
    pub status: Namur,
}

impl Slot {
    pub const EMPTY: Self = Self {
        text: None,
        code: ErrorCode::NO_ERROR,
        status: Namur::DiagnosticsInactive,
    };

    pub const fn new(code: ErrorCode, status: Namur, text: &'static str) -> Self {
        let text = Some(text);
        Self { text, code, status }
    }

    fn code(&self) -> Option<ErrorCode> {
        self.text.map(|_| self.code)
    }

    /// Ends the diagnosis, if there is one.
    #[inline(never)]
    fn end<D: Family>(&mut self, cx: &mut Context<D>, logbook: &mut Logbook) {
        if self.status == Namur::Failure {
            cx.clear(self.code);
        }
        if self.text.is_some() {
            logbook.add(cx, Kind::Cleared, self);
        }
        *self = Self::EMPTY;
    }
}

#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(C)] // As for `Logic`.
pub(super) struct Status {
    active: [Slot; MOST_ACTIVE],
    /// What the logbook last said of the maintenance function.
    is_in_maintenance: bool,
    pub has_diagnostics: bool,
}

impl Status {
    pub const NEW: Self = Self {
        active: [Slot::EMPTY; MOST_ACTIVE],
        is_in_maintenance: false,
        has_diagnostics: false,
    };

    #[inline(never)]
    pub fn namur<D: Family>(&self, cx: &Context<D>) -> Namur {
        let least = if !cx.error_register().is_empty() {
            Namur::Failure
        } else if cx.get(D::KEYS.maintenance) == Call::Start {
            Namur::MaintenanceRequired
        } else if self.has_diagnostics {
            Namur::DiagnosticsActive
        } else {
            Namur::DiagnosticsInactive
        };
        (self.active.iter().map(|slot| slot.status)).fold(least, Namur::max)
    }

    /// Brings 2004:01 up to date.
    pub fn update<D: Family>(&mut self, cx: &mut Context<D>, logbook: &mut Logbook) {
        let is_called = cx.get(D::KEYS.maintenance) == Call::Start;
        if core::mem::replace(&mut self.is_in_maintenance, is_called) != is_called {
            let kind = if is_called {
                Kind::Raised
            } else {
                Kind::Cleared
            };
            logbook.add(cx, kind, MAINTENANCE);
        }
        cx.set(D::KEYS.namur, self.namur(cx));
    }

    pub fn raise<D: Family>(
        &mut self,
        cx: &mut Context<D>,
        logbook: &mut Logbook,
        diagnosis: Diagnosis,
    ) -> Result<(), TooManyDiagnoses> {
        let Diagnosis { code, status, text } = diagnosis;
        let slot = match self.slot(Some(code)) {
            Some(old) if old.status == status => return Ok(()),
            Some(old) => old,
            None => self.slot(None).ok_or(TooManyDiagnoses)?,
        };
        if status == Namur::Failure {
            cx.raise(code).map_err(|_| TooManyDiagnoses)?;
        }
        slot.end(cx, logbook);
        *slot = Slot::new(code, status, text);
        logbook.add(cx, Kind::Raised, slot);
        self.update(cx, logbook);
        Ok(())
    }

    pub fn clear<D: Family>(&mut self, cx: &mut Context<D>, log: &mut Logbook, code: ErrorCode) {
        if let Some(slot) = self.slot(Some(code)) {
            slot.end(cx, log);
            self.update(cx, log);
        }
    }

    /// The slot that holds this code, or with `None` a free one.
    #[inline(never)]
    fn slot(&mut self, code: Option<ErrorCode>) -> Option<&mut Slot> {
        self.active.iter_mut().find(|slot| slot.code() == code)
    }
}
