//! 6200h and 1800h:05, which are one value, and the choice between cyclic and on change.

use super::EncoderDictionary;
use crate::{Address, Context, Groups, Key, Reset};

const FIRST_TPDO: u16 = 0x1800;
const LAST_TPDO: u16 = 0x19FF;
const SAVE_COMMUNICATION: Address = Address::new(0x1010, 2);
const SAVE_APPLICATION: Address = Address::new(0x1010, 3);
/// The type that waits for a change and then for a SYNC. It has no use for a timer.
const ACYCLIC: u8 = 0;

#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct CyclicTimer {
    /// The declared event timer, which the dictionary holds when the hooks are first called.
    default_ms: Option<u16>,
}

impl CyclicTimer {
    pub fn set_defaults<D: EncoderDictionary>(&mut self, cx: &mut Context<D>, groups: Groups) {
        let default = *self
            .default_ms
            .get_or_insert(cx.get(D::TPDO1_EVENT_TIMER_MS));
        if groups.contains(Groups::APPLICATION) {
            cx.set(D::CYCLIC_TIMER_MS, default);
        }
    }

    pub fn on_reset<D: EncoderDictionary>(self, cx: &mut Context<D>, reset: Reset) {
        let mut period = cx.get(D::TPDO1_EVENT_TIMER_MS);
        // They are saved together, so they differ only when the group of one was restored.
        if reset != Reset::Communication && period != cx.get(D::CYCLIC_TIMER_MS) {
            period = self.default_ms.unwrap_or(0);
        }
        set_period(cx, period);
        for index in FIRST_TPDO + 1..=LAST_TPDO {
            if !choose_trigger(cx, index) {
                break;
            }
        }
    }
}

pub(super) fn on_write<D: EncoderDictionary>(cx: &mut Context<D>, address: Address) {
    if address == D::CYCLIC_TIMER_MS {
        set_period(cx, cx.get(D::CYCLIC_TIMER_MS));
    } else if (FIRST_TPDO..=LAST_TPDO).contains(&address.index()) {
        cx.set(D::CYCLIC_TIMER_MS, cx.get(D::TPDO1_EVENT_TIMER_MS));
        choose_trigger(cx, address.index());
    } else if address == SAVE_COMMUNICATION {
        cx.save_entry(D::CYCLIC_TIMER_MS);
    } else if address == SAVE_APPLICATION {
        cx.save_entry(D::TPDO1_EVENT_TIMER_MS);
    }
}

fn set_period<D: EncoderDictionary>(cx: &mut Context<D>, period_ms: u16) {
    cx.set(D::CYCLIC_TIMER_MS, period_ms);
    cx.set_clamped(D::TPDO1_EVENT_TIMER_MS, period_ms);
    choose_trigger(cx, FIRST_TPDO);
}

/// A TPDO with a timer is not also sent on change. Tells whether there is such a TPDO.
fn choose_trigger<D: EncoderDictionary>(cx: &mut Context<D>, index: u16) -> bool {
    let is_on_change = cx.try_get(Key::<u16>::new(index, 5)).unwrap_or(0) == 0
        || cx.try_get(Key::<u8>::new(index, 2)) == Ok(ACYCLIC);
    cx.set_send_on_change(index - FIRST_TPDO + 1, is_on_change)
        .is_ok()
}
