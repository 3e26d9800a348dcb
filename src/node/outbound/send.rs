//! Gives the senders their turns, after the steps that must come before any frame.

use super::Pending;
use crate::dictionary::ObjectDictionary;
use crate::driver::CanDriver;
use crate::node::{Context, Hooks, Node};
use crate::storage::Storage;
use crate::wire::NmtState;

/// The most turns that senders get at a time. One may turn out to have no frame.
const TURNS_PER_FLUSH: usize = 20;

#[inline]
fn unless_would_block<E>(error: nb::Error<E>) -> Result<(), E> {
    match error {
        nb::Error::WouldBlock => Ok(()),
        nb::Error::Other(error) => Err(error),
    }
}

impl<D: ObjectDictionary> Context<D> {
    /// Has the node ask [`Hooks::next_frame`] for frames.
    pub fn request_transmit(&mut self) {
        self.outbox.mark(Pending::HOOKS);
    }

    /// Has the driver's filters set again, because [`Hooks::identifier`] has changed.
    #[inline]
    pub fn refresh_filters(&mut self) {
        self.outbox.mark(Pending::FILTERS);
    }

    /// The senders that may send now.
    pub(crate) fn open_senders(&self) -> Pending {
        if self.is_silent() || self.inbound.is_bus_off() {
            Pending::empty()
        } else {
            self.lifecycle.senders()
        }
    }
}

impl<D: ObjectDictionary, H: Hooks<D>, S: Storage> Node<D, H, S> {
    /// Whether the last poll had to leave something because the driver was not ready. Polling as
    /// soon as a mailbox is free sends it sooner than the millisecond that `poll_at` allows.
    pub fn is_waiting_to_transmit(&self) -> bool {
        self.cx.outbox.has(Pending::BLOCKED)
    }

    /// Sends what is due, until the driver refuses or no longer `wants_more`.
    pub(crate) fn flush<C: CanDriver>(
        &mut self,
        can: &mut C,
        wants_more: impl Fn(&C) -> bool,
    ) -> Result<(), C::Error> {
        for _ in 0..TURNS_PER_FLUSH {
            if !wants_more(can) {
                break;
            }
            match self.take_turn(can) {
                Ok(true) => {}
                Ok(false) => return Ok(()),
                Err(error) => {
                    self.cx.outbox.mark(Pending::BLOCKED | Pending::REVIEW);
                    return unless_would_block(error);
                }
            }
        }
        if self.cx.outbox.has(Pending::WATCH) {
            self.cx.outbox.mark(Pending::REVIEW);
        }
        Ok(())
    }

    /// Sends an SDO reply at once if nothing else waits, and otherwise in its turn.
    #[inline]
    pub(crate) fn reply_by_sdo<C: CanDriver>(&mut self, can: &mut C) -> Result<(), C::Error> {
        if !self.cx.outbox.is_empty() {
            self.cx.outbox.mark(Pending::SDO);
        } else if let Err(error) = self.send_sdo_reply(can) {
            self.cx.outbox.note_refusal(Pending::SDO);
            return unless_would_block(error);
        }
        Ok(())
    }

    /// Gives the next sender its turn, and tells whether another may follow.
    #[inline]
    fn take_turn<C: CanDriver>(&mut self, can: &mut C) -> nb::Result<bool, C::Error> {
        if !self.cx.outbox.take_only(Pending::TPDO) {
            if self.cx.outbox.is_empty() {
                return Ok(false);
            }
            return self.take_any_turn(can);
        }
        let sent = self.send_tpdo(can);
        sent.inspect_err(|_| self.cx.outbox.note_refusal(Pending::TPDO))?;
        Ok(true)
    }

    #[inline(never)]
    fn take_any_turn<C: CanDriver>(&mut self, can: &mut C) -> nb::Result<bool, C::Error> {
        if self.cx.outbox.has(Pending::SENDERS.complement()) && self.take_steps(can)? {
            return Ok(true);
        }
        let sender = self.cx.outbox.begin_turn();
        let sent = self.send_from(sender, can);
        sent.inspect_err(|_| self.cx.outbox.note_refusal(sender))?;
        self.cx.outbox.end_turn(sender);
        Ok(!sender.is_empty())
    }

    /// Does what must come before the next sender, and tells whether that took this turn.
    #[inline]
    fn take_steps<C: CanDriver>(&mut self, can: &mut C) -> nb::Result<bool, C::Error> {
        self.update_sdo_servers();
        self.advance_reset(can)?;
        self.follow_bit_rate(can)?;
        // While the node listens the filters stay open. They are set when that ends.
        if self.cx.outbox.take(Pending::FILTERS) && self.cx.listening_at().is_none() {
            can.set_filters(self.identifiers()).inspect_err(|_| {
                // The end of this poll sends what waits, and has the next one try again.
                self.cx.outbox.mark(Pending::FILTERS_FAILED);
                self.cx.inbound.ask_for_timers();
            })?;
        }

        let cx = &mut self.cx;
        let open = cx.open_senders();
        cx.outbox.open = open;
        cx.outbox.take(Pending::REVIEW | Pending::WATCH);
        if open != Pending::SENDERS || !cx.address.is_settled() || cx.inbound.holds_frames() {
            cx.outbox.mark(Pending::WATCH);
        }
        if open.is_empty() {
            return Ok(false);
        }
        if cx.lifecycle.owes_boot_up() {
            cx.send_state(can, NmtState::Initialising)?;
            cx.lifecycle.note_boot_up_sent();
            // Mailboxes would let a frame overtake it, and a master forgets what came before it.
            cx.outbox.mark(Pending::DRAIN);
        } else {
            if cx.outbox.has(Pending::DRAIN) && !can.is_transmit_idle() {
                return Err(nb::Error::WouldBlock);
            }
            cx.outbox.take(Pending::DRAIN);
            if !cx.outbox.take(Pending::KEPT) {
                return Ok(false);
            }
            cx.send_kept_frame(can)?;
        }
        cx.outbox.mark(Pending::REVIEW);
        Ok(true)
    }

    /// Offers the next frame of a sender, which may turn out to have none.
    #[inline]
    fn send_from<C: CanDriver>(
        &mut self,
        sender: Pending,
        can: &mut C,
    ) -> nb::Result<(), C::Error> {
        // Measured: a `match` on single bits takes two tables.
        if sender.contains(Pending::EMCY) {
            self.cx.send_emcy(can)
        } else if sender.contains(Pending::TPDO) {
            self.send_tpdo(can)
        } else if sender.contains(Pending::SDO) {
            self.send_sdo(can)
        } else if sender.contains(Pending::HEARTBEAT) {
            self.cx.send_heartbeat(can)
        } else if sender.contains(Pending::LSS) {
            self.cx.send_lss_reply(can)
        } else if sender.contains(Pending::SYNC) {
            self.send_sync(can)
        } else if sender.contains(Pending::GUARDING) {
            self.cx.send_guarding(can)
        } else if sender.contains(Pending::HOOKS) {
            self.send_from_hooks(can)
        } else {
            Ok(())
        }
    }

    fn send_from_hooks<C: CanDriver>(&mut self, can: &mut C) -> nb::Result<(), C::Error> {
        let Some(frame) = self.hooks.next_frame(&mut self.cx) else {
            return Ok(());
        };
        self.cx.request_transmit();
        let sent = self.cx.offer(can, &frame);
        sent.inspect_err(|_| self.cx.keep_for_hooks(&frame))
    }
}
