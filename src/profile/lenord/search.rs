//! Finds the bus's bit rate by listening at one rate after another.

use crate::{BitRate, Context, Instant, ObjectDictionary};

/// A little over a second, so that one heartbeat a second is enough traffic.
const LISTEN_MS: u32 = 1100;
/// With no driver to empty, a frame that comes sooner after a switch may be from the rate before.
const SETTLE_MS: u32 = 50;

#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct BitRateSearch {
    /// When to try the next rate. At power-on the time is not known yet.
    until: Option<Instant>,
}

impl BitRateSearch {
    /// Starts a search if the node's bit rate asks for one.
    pub fn begin<D: ObjectDictionary>(&mut self, cx: &mut Context<D>) {
        if cx.bit_rate() == Some(BitRate::Automatic) && cx.listening_at().is_none() {
            self.until = None;
            listen_at_next(cx);
            cx.wake_at(cx.now());
        }
    }

    pub fn on_wake<D: ObjectDictionary>(&mut self, cx: &mut Context<D>) {
        if cx.listening_at().is_none() {
            return;
        }
        if self.until.take_if(|until| *until <= cx.now()).is_some() {
            listen_at_next(cx);
        }
        let until = *self.until.get_or_insert(cx.now().plus_millis(LISTEN_MS));
        cx.wake_at(until);
    }

    /// A frame has arrived whole, so the rate is right. The node has dropped those of the rate before.
    pub fn on_frame<D: ObjectDictionary>(&self, cx: &mut Context<D>) {
        if let Some((rate, until)) = cx.listening_at().zip(self.until)
            && (cx.has_driver() || until <= cx.now().plus_millis(LISTEN_MS - SETTLE_MS))
        {
            cx.set_bit_rate(rate);
        }
    }
}

fn listen_at_next<D: ObjectDictionary>(cx: &mut Context<D>) {
    let (rates, last) = (cx.bit_rates(), BitRate::Automatic.index());
    let mut index = cx.listening_at().map_or(last, BitRate::index);
    for _ in 0..last {
        index = if index + 1 < last { index + 1 } else { 0 };
        if let Some(rate) = rates.at_index(index) {
            return cx.listen_at(rate);
        }
    }
}
