//! The part of a node that firmware and hooks work with.

use core::fmt;

use super::address::Addressing;
use super::builder::Settings;
use super::error_control::ErrorControl;
use super::errors::Errors;
use super::inbound::Inbound;
use super::lifecycle::Lifecycle;
use super::outbound::{Kept, Outbox};
use super::pdo::{PdoSummary, Pdos};
use super::saving::Saving;
use super::sdo::Transfers;
use super::{Slots, sync};
use crate::dictionary::{Capacity, Image, ObjectDictionary};
use crate::service::Clock;
use crate::time::Instant;

/// A node's values, errors and state. [`Node`](super::Node) has all these methods too.
// It only holds the parts. Each part has its rules, and its share of the methods, in its module.
#[repr(C)] // What every poll touches comes first, where a Cortex-M0 reaches it in one instruction.
pub struct Context<D: ObjectDictionary> {
    pub(super) lifecycle: Lifecycle,
    pub(super) outbox: Outbox,
    pub(super) inbound: Inbound,
    pub(super) clock: Clock,
    pub(super) address: Addressing,
    pub(super) pdo_summary: PdoSummary,
    pub(super) sync: sync::Cycle,
    // From here on nearly everything starts as zeros.
    pub(super) transfers: Transfers<D>,
    pub(super) error_control: ErrorControl<D>,
    pub(super) saving: Saving<D>,
    pub(super) errors: Errors<D>,
    pub(super) kept: Kept,
    pub(super) pdos: Pdos<D>,
    /// Shared out by the dictionary's layout, to the MPDOs, the SDO servers and the saves.
    pub(super) scratch: Slots<D::Scratch, u8>,
    pub(super) image: Image<D>,
}

impl<D: ObjectDictionary> Context<D> {
    // Measured: unless this and the parts' `new` are inlined, the node is built on the stack and copied.
    #[inline(always)]
    pub(super) fn new(dictionary: D, settings: Settings, has_storage: bool) -> Self {
        let layout = dictionary.layout();
        Self {
            outbox: Outbox::new(),
            kept: Kept::NONE,
            lifecycle: Lifecycle::new(settings.node_id, settings.starts_itself),
            inbound: Inbound::new(),
            clock: Clock::due(),
            transfers: Transfers::new(layout),
            address: Addressing::new(settings),
            pdo_summary: PdoSummary::NONE,
            pdos: Pdos::new(layout),
            sync: sync::Cycle::new(),
            error_control: ErrorControl::new(layout),
            errors: Errors::new(layout),
            saving: Saving::new(has_storage),
            scratch: D::Scratch::blanks(layout.scratch_bytes()),
            image: Image::new(dictionary),
        }
    }

    /// The dictionary.
    pub fn dictionary(&self) -> &D {
        &self.image.dictionary
    }

    /// The time of the present poll, or of the last one.
    #[inline]
    pub fn now(&self) -> Instant {
        self.clock.now()
    }
}

impl<D: ObjectDictionary> fmt::Debug for Context<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Context")
            .field("node_id", &self.node_id())
            .field("state", &self.nmt_state())
            .finish_non_exhaustive()
    }
}

#[cfg(feature = "defmt")]
impl<D: ObjectDictionary> defmt::Format for Context<D> {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(
            f,
            "node {=u8} in {}",
            self.node_id().get(),
            self.nmt_state()
        );
    }
}
