//! The profile's objects, found by index, so that any of them may be missing.

use super::{Config, Triggers};
use crate::dictionary::Value;
use crate::{AbortCode, Address, Context, Key, ObjectDictionary};

/// An object's index in the first logical device, and what counts where a dictionary lacks it.
#[derive(Clone, Copy)]
pub(super) struct Object<T>(u16, T);

macro_rules! objects {
    ($($index:literal $name:ident: $type:ty = $default:expr;)*) => {
        $(pub(super) const $name: Object<$type> = Object(index::$name, $default);)*

        pub(super) mod index {
            $(pub const $name: u16 = $index;)*
        }
    };
}

objects! {
    0x6000 DIGITAL_INPUTS: u8 = 0;
    0x6002 INPUT_POLARITY: u8 = 0;
    0x6003 INPUT_FILTER: u8 = 0;
    0x6005 DIGITAL_TRIGGERS_ENABLED: bool = true;
    0x6006 TRIGGER_ON_CHANGE: u8 = 0xFF;
    0x6007 TRIGGER_ON_RISE: u8 = 0;
    0x6008 TRIGGER_ON_FALL: u8 = 0;

    0x6200 DIGITAL_OUTPUTS: u8 = 0;
    0x6202 OUTPUT_POLARITY: u8 = 0;
    0x6206 OUTPUT_ERROR_MODE: u8 = 0xFF;
    0x6207 OUTPUT_ERROR_VALUE: u8 = 0;
    0x6208 OUTPUT_MASK: u8 = 0xFF;

    0x6401 ANALOGUE_INPUTS: i16 = 0;
    0x6421 ANALOGUE_TRIGGERS: Triggers = Triggers::DEFAULT;
    0x6422 ANALOGUE_TRIGGERED: u32 = 0;
    // A device that has it starts with it off. Without it, nobody could switch the triggers on.
    0x6423 ANALOGUE_TRIGGERS_ENABLED: bool = true;
    0x6424 UPPER_LIMIT: i32 = 0;
    0x6425 LOWER_LIMIT: i32 = 0;
    0x6426 DELTA: u32 = 0;
    0x6427 FALLING_DELTA: u32 = 0;
    0x6428 RISING_DELTA: u32 = 0;

    0x6411 ANALOGUE_OUTPUTS: i16 = 0;
    0x6443 ANALOGUE_ERROR_MODE: u8 = 1;
    0x6444 ANALOGUE_ERROR_VALUE: i32 = 0;
}

const INDICES_PER_LOGICAL_DEVICE: u16 = 0x800;

/// One module's part of a node. A position is a group or a channel, and counts from 0.
pub(super) struct Objects<'a, D: ObjectDictionary> {
    pub cx: &'a mut Context<D>,
    pub config: &'a Config,
}

impl<D: ObjectDictionary> Objects<'_, D> {
    pub fn get<T: Value>(&self, object: Object<T>, position: usize) -> T {
        self.get_sub(object, sub_of(position))
    }

    pub fn is_on(&self, switch: Object<bool>) -> bool {
        self.get_sub(switch, 0)
    }

    #[inline(never)]
    fn get_sub<T: Value>(&self, Object(index, default): Object<T>, sub: u8) -> T {
        self.cx.try_get(self.key(index, sub)).unwrap_or(default)
    }

    /// Shows a value to the bus. A new one triggers its TPDOs only if it `is_event`.
    #[inline(never)]
    pub fn set<T: Value>(&mut self, object: Object<T>, position: usize, value: T, is_event: bool) {
        let key = self.key(object.0, sub_of(position));
        // Only a dictionary from a file can lack the entry, or have limits that refuse the value.
        let _: Result<(), AbortCode> = if is_event {
            self.cx.try_set(key, value)
        } else {
            self.cx.try_set_quietly(key, value)
        };
    }

    /// The index that an entry would have in the first logical device, and its position.
    pub fn locate(&self, address: Address) -> Option<(u16, usize)> {
        let index = address.index().checked_sub(self.offset())?;
        Some((index, address.sub().checked_sub(1)?.into()))
    }

    fn key<T>(&self, index: u16, sub: u8) -> Key<T> {
        Key::new(self.index(index), sub)
    }

    #[inline(never)]
    fn index(&self, in_first_device: u16) -> u16 {
        in_first_device.saturating_add(self.offset())
    }

    fn offset(&self) -> u16 {
        u16::from(self.config.logical_device).saturating_mul(INDICES_PER_LOGICAL_DEVICE)
    }
}

/// Sub-index FFh is never a channel, so a position that is too high finds nothing.
fn sub_of(position: usize) -> u8 {
    position.min(254) as u8 + 1
}
