//! From a reading to 6401h: the limits and deltas that trigger a TPDO.

use super::config::Slots;
use super::objects::{
    ANALOGUE_INPUTS, ANALOGUE_TRIGGERED, ANALOGUE_TRIGGERS, ANALOGUE_TRIGGERS_ENABLED, DELTA,
    FALLING_DELTA, LOWER_LIMIT, Objects, RISING_DELTA, UPPER_LIMIT, index,
};
use crate::dictionary::Capacity;
use crate::{Address, Key, ObjectDictionary};

/// The mapping object of TPDO `n` is at this index plus `n`.
const BEFORE_TPDO_MAPPINGS: u16 = 0x19FF;

/// What makes an analogue input trigger its TPDOs: an entry of 6421h.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Triggers(u8);

bitflags::bitflags! {
    impl Triggers: u8 {
        /// The value is at or above 6424h.
        const UPPER_LIMIT = 1 << 0;
        /// The value is below 6425h.
        const LOWER_LIMIT = 1 << 1;
        /// The value differs from the one last sent by more than 6426h.
        const DELTA = 1 << 2;
        /// The value is more than 6427h below the one last sent.
        const FALLING_DELTA = 1 << 3;
        /// The value is more than 6428h above the one last sent.
        const RISING_DELTA = 1 << 4;
    }
}

crate::value_flags!(Triggers: u8, Debug);

impl Triggers {
    const LIMITS: Self = Self::UPPER_LIMIT.union(Self::LOWER_LIMIT);
    const DELTAS: Self = Self::all().difference(Self::LIMITS);
    /// Both limits and the delta. While those are 0, every change triggers.
    pub const DEFAULT: Self = Self::LIMITS.union(Self::DELTA);
}

impl Default for Triggers {
    fn default() -> Self {
        Self::DEFAULT
    }
}

#[derive(Clone, Copy, Default)]
struct Channel {
    value: i16,
    last_sent: i16,
    /// Its bit for the next read of 6422h.
    has_triggered: bool,
}

impl Channel {
    fn triggers<D: ObjectDictionary>(&self, objects: &Objects<D>, position: usize) -> bool {
        let selected = objects.get(ANALOGUE_TRIGGERS, position);
        let value = i32::from(self.value);
        let rise = value - i32::from(self.last_sent);

        let is_high =
            selected.contains(Triggers::UPPER_LIMIT) && value >= objects.get(UPPER_LIMIT, position);
        let is_low =
            selected.contains(Triggers::LOWER_LIMIT) && value < objects.get(LOWER_LIMIT, position);
        let exceeds = |trigger, delta| {
            selected.contains(trigger) && rise.unsigned_abs() > objects.get(delta, position)
        };

        let meets_limits = is_high != is_low || !selected.intersects(Triggers::LIMITS);
        let meets_deltas = exceeds(Triggers::DELTA, DELTA)
            || (rise < 0 && exceeds(Triggers::FALLING_DELTA, FALLING_DELTA))
            || (rise > 0 && exceeds(Triggers::RISING_DELTA, RISING_DELTA))
            || !selected.intersects(Triggers::DELTAS);
        selected.intersects(Triggers::all()) && meets_limits && meets_deltas
    }
}

pub(super) struct AnalogueInputs<C: Capacity>(Slots<C, Channel>);

impl<C: Capacity> AnalogueInputs<C> {
    pub fn new(channels: u8) -> Self {
        Self(C::slots(Channel::default(), channels.into()))
    }

    /// `None` if there is no such channel.
    pub fn measure<D: ObjectDictionary>(
        &mut self,
        objects: &mut Objects<D>,
        position: usize,
        value: i16,
    ) -> Option<()> {
        let channel = self.0.as_mut().get_mut(position)?;
        if core::mem::replace(&mut channel.value, value) != value {
            let is_event =
                objects.is_on(ANALOGUE_TRIGGERS_ENABLED) && channel.triggers(objects, position);
            channel.has_triggered |= is_event;
            objects.set(ANALOGUE_INPUTS, position, value, is_event);
        }
        Some(())
    }

    pub fn reset<D: ObjectDictionary>(&mut self, objects: &mut Objects<D>) {
        for (position, channel) in self.0.as_mut().iter_mut().enumerate() {
            channel.has_triggered = false;
            objects.set(ANALOGUE_INPUTS, position, channel.value, false);
        }
    }

    /// The deltas of the channels in this TPDO count from their present values.
    pub fn note_sent<D: ObjectDictionary>(&mut self, objects: &Objects<D>, tpdo: u16) {
        let channels = self.0.as_mut();
        if channels.iter().all(|it| it.last_sent == it.value) {
            return;
        }
        let (cx, mapping) = (&*objects.cx, BEFORE_TPDO_MAPPINGS.saturating_add(tpdo));
        let count = cx.try_get(Key::<u8>::new(mapping, 0)).unwrap_or(0);
        for mapped in (1..=count).map_while(|sub| cx.try_get(Key::<u32>::new(mapping, sub)).ok()) {
            let address = Address::new((mapped >> 16) as u16, (mapped >> 8) as u8);
            if let Some((index::ANALOGUE_INPUTS, position)) = objects.locate(address)
                && let Some(channel) = channels.get_mut(position)
            {
                channel.last_sent = channel.value;
            }
        }
    }

    /// Moves the bits of 32 channels to their entry of 6422h, which is about to be read.
    pub fn report_triggered<D: ObjectDictionary>(&mut self, objects: &mut Objects<D>, bank: usize) {
        let channels = self.0.as_mut().iter_mut().skip(bank.saturating_mul(32));
        let bits = (0..32).zip(channels).fold(0, |bits, (bit, channel)| {
            bits | u32::from(core::mem::take(&mut channel.has_triggered)) << bit
        });
        objects.set(ANALOGUE_TRIGGERED, bank, bits, false);
    }
}
