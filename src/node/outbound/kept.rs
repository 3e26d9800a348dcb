//! The one frame that waits as bytes, and the frames that a driver gives back.

use super::Pending;
use crate::dictionary::ObjectDictionary;
use crate::driver::CanDriver;
use crate::node::Context;
use crate::wire::{CanId, Frame, NmtState};

/// The NMT states in which a frame's sender may send.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Lasts {
    Always,
    UntilStopped,
    WhileOperational,
    /// A heartbeat or a reply to guarding, which leaves with the state of that moment.
    TellingTheState,
}

/// Means nothing unless `KEPT` is pending.
pub(crate) struct Kept {
    frame: Frame,
    lasts: Lasts,
}

impl Kept {
    pub const NONE: Self = Self {
        frame: Frame::from_words(CanId::NMT, [0; 2], 0),
        lasts: Lasts::Always,
    };
}

impl<D: ObjectDictionary> Context<D> {
    /// Gives the driver a frame. The sender commits to it only if this is `Ok`.
    #[inline]
    pub(crate) fn offer<C: CanDriver>(
        &mut self,
        can: &mut C,
        frame: &Frame,
    ) -> nb::Result<(), C::Error> {
        can.transmit(frame)
            .map(|displaced| self.take_back(displaced))
    }

    /// Sees to it that a frame which the driver has displaced is sent again.
    #[inline]
    pub(crate) fn take_back(&mut self, displaced: Option<Frame>) {
        if let Some(frame) = &displaced {
            self.return_to_sender(frame);
        }
    }

    /// The sender is the service that has the frame's identifier now. An EMCY goes back into its queue.
    #[cold]
    #[inline(never)]
    fn return_to_sender(&mut self, frame: &Frame) {
        let id = frame.id();
        // What the boot-up displaces is from before the reset, which only LSS outlasts.
        if self.lifecycle.owes_boot_up() && id != CanId::LSS_RESPONSE {
            return;
        }
        let emcy = self.emcy_cob_id();
        let is_boot_up = frame.data() == [NmtState::Initialising as u8];
        let lasts = if frame.key() == CanId::heartbeat(self.node_id()).0 && !is_boot_up {
            Lasts::TellingTheState
        } else if emcy.is_valid() && id == emcy.can_id() {
            if self.take_back_emcy(frame) {
                return;
            }
            Lasts::UntilStopped
        } else if self.has_tpdo_on(id) {
            Lasts::WhileOperational
        } else if id == emcy.can_id() {
            // EMCYs have been switched off since it was sent.
            Lasts::UntilStopped
        } else {
            self.lasts_on(id)
        };
        self.keep(frame, lasts);
        // The state may have changed while the frame was in its mailbox.
        self.review_kept_frame(self.nmt_state());
    }

    /// For SYNC, TIME and SDO, whose frames may come from the hooks.
    fn lasts_on(&self, id: CanId) -> Lasts {
        if self.sends_sync_or_time_on(id) || self.sends_sdo_on(id) {
            Lasts::UntilStopped
        } else {
            Lasts::Always
        }
    }

    /// Keeps a reply whose server is needed for the next request.
    pub(crate) fn keep_sdo_reply(&mut self, reply: &Frame) {
        self.keep(reply, Lasts::UntilStopped);
    }

    /// Keeps a frame of the hooks that the driver has refused, as they cannot be asked for it again.
    pub(super) fn keep_for_hooks(&mut self, frame: &Frame) {
        self.keep(frame, self.lasts_on(frame.id()));
    }

    /// A frame that is kept already is older, and stays.
    #[inline]
    fn keep(&mut self, frame: &Frame, lasts: Lasts) {
        if !self.outbox.has(Pending::KEPT) {
            let frame = *frame;
            self.kept = Kept { frame, lasts };
            self.outbox.mark(Pending::KEPT);
        }
    }

    /// Corrects the kept frame for this state, or drops it if its sender may not send in it.
    #[inline]
    pub(crate) fn review_kept_frame(&mut self, state: NmtState) {
        const TOGGLE: u8 = 0x80;
        let is_over = match self.kept.lasts {
            Lasts::Always => false,
            Lasts::UntilStopped => state == NmtState::Stopped,
            Lasts::WhileOperational => state != NmtState::Operational,
            Lasts::TellingTheState => {
                let byte = self.kept.frame.first_byte_mut();
                *byte = *byte & TOGGLE | state as u8;
                false
            }
        };
        if is_over {
            self.outbox.take(Pending::KEPT);
        }
    }

    #[inline]
    pub(super) fn send_kept_frame<C: CanDriver>(
        &mut self,
        can: &mut C,
    ) -> nb::Result<(), C::Error> {
        let displaced = can.transmit(&self.kept.frame);
        let displaced = displaced.inspect_err(|_| self.outbox.note_refusal(Pending::KEPT))?;
        self.take_back(displaced);
        // A driver that displaces whatever it holds must not have two frames take turns at that.
        match displaced {
            Some(_) => Err(nb::Error::WouldBlock),
            None => Ok(()),
        }
    }
}
