//! Whether a TPDO is sent by its timer or on each change.

use super::EncoderDictionary;
use crate::{Address, Context, Key};

const FIRST_TPDO: u16 = 0x1800;
const LAST_TPDO: u16 = 0x19FF;
/// The type that waits for a change and then for a SYNC. It has no use for a timer.
const ACYCLIC: u8 = 0;

pub(super) fn on_reset<D: EncoderDictionary>(cx: &mut Context<D>) {
    for index in FIRST_TPDO..LAST_TPDO + 1 {
        if !choose_trigger(cx, index) {
            break;
        }
    }
}

pub(super) fn on_write<D: EncoderDictionary>(cx: &mut Context<D>, address: Address) {
    if (FIRST_TPDO..=LAST_TPDO).contains(&address.index()) {
        choose_trigger(cx, address.index());
    }
}

/// A TPDO with a timer is not also sent on change. Tells whether there is such a TPDO.
fn choose_trigger<D: EncoderDictionary>(cx: &mut Context<D>, index: u16) -> bool {
    let is_on_change = cx.try_get(Key::<u16>::new(index, 5)).unwrap_or(0) == 0
        || cx.try_get(Key::<u8>::new(index, 2)) == Ok(ACYCLIC);
    cx.set_send_on_change(index - FIRST_TPDO + 1, is_on_change)
        .is_ok()
}
