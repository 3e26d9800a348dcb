//! Changes a device's PDO, in the order that CiA 301 demands.

use super::pdo_map::{MOST_ENTRIES, PDO_NUMBERS, TO_MAPPING};
use super::{Blocking, Error, PdoMap, PdoMapError, SdoChannel, SdoError};
use crate::dictionary::Value;
use crate::{CanDriver, CanId, CobId, Instant, Key};

const NOT_VALID: u32 = CobId::DISABLED.raw();
const NO_REMOTE: u32 = 1 << 30;

/// A new mapping for one PDO, for [`Blocking::remap`]. What is not set here stays as it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[must_use = "it does nothing until it is given to `remap`"]
pub struct PdoSetup<'a> {
    /// The communication object, or `None` for a number that no PDO has.
    index: Option<u16>,
    mapping: &'a [u32],
    id: Option<CanId>,
    transmission_type: Option<u8>,
    inhibit_100us: Option<u16>,
    event_timer_ms: Option<u16>,
}

impl<'a> PdoSetup<'a> {
    /// For TPDO `number`, counted from 1. [`PdoMap::entry`] makes the entries of `mapping`.
    pub fn tpdo(number: u16, mapping: &'a [u32]) -> Self {
        Self::new(0x1800, number, mapping)
    }

    /// The same for RPDO `number`.
    pub fn rpdo(number: u16, mapping: &'a [u32]) -> Self {
        Self::new(0x1400, number, mapping)
    }

    fn new(first: u16, number: u16, mapping: &'a [u32]) -> Self {
        Self {
            index: PDO_NUMBERS.contains(&number).then(|| first + (number - 1)),
            mapping,
            id: None,
            transmission_type: None,
            inhibit_100us: None,
            event_timer_ms: None,
        }
    }

    /// Gives the PDO this identifier.
    pub const fn id(mut self, id: CanId) -> Self {
        self.id = Some(id);
        self
    }

    /// Gives the PDO this transmission type.
    pub const fn transmission_type(mut self, transmission_type: u8) -> Self {
        self.transmission_type = Some(transmission_type);
        self
    }

    /// Gives a TPDO this inhibit time.
    pub const fn inhibit_100us(mut self, inhibit_100us: u16) -> Self {
        self.inhibit_100us = Some(inhibit_100us);
        self
    }

    /// Gives a TPDO this event timer, or an RPDO this deadline.
    pub const fn event_timer_ms(mut self, event_timer_ms: u16) -> Self {
        self.event_timer_ms = Some(event_timer_ms);
        self
    }
}

/// What a device holds for one PDO. `None` stands for an entry that is left alone.
#[derive(Clone, Copy)]
struct Settings<'a> {
    cob_id: u32,
    /// The number of entries, or the mode of a multiplexed PDO.
    count: u8,
    mapping: &'a [u32],
    transmission_type: Option<u8>,
    inhibit_100us: Option<u16>,
    event_timer_ms: Option<u16>,
}

fn is_refusal<E>(result: &Result<(), Error<E>>) -> bool {
    matches!(
        result,
        Err(Error::Sdo {
            error: SdoError::Refused(_),
            ..
        })
    )
}

impl<C: CanDriver, F: FnMut() -> Instant, const REQUESTS: usize, const BYTES: usize>
    Blocking<'_, C, F, REQUESTS, BYTES>
{
    /// Gives a PDO a new mapping and turns it on, or off for an empty mapping. Returns the map that
    /// reads or builds its frames. Some devices allow this only in Pre-operational.
    ///
    /// # Errors
    /// [`Error::Pdo`] before anything is written, or the first write that failed. If the device
    /// refused that write, the PDO's old settings are written back. If it refuses the old mapping
    /// too, the PDO stays off. After any other error the PDO may be off, with a part of the new
    /// mapping: call this again.
    pub fn remap(
        &mut self,
        device: impl Into<SdoChannel>,
        setup: PdoSetup<'_>,
    ) -> Result<PdoMap, Error<C::Error>> {
        let (device, index) = (device.into(), setup.index.ok_or(PdoMapError::NoPdo)?);
        let mut old_entries = [0; MOST_ENTRIES];
        let old = self.read_pdo(device, index, &setup, &mut old_entries)?;
        let id = setup.id.unwrap_or(CobId::new(old.cob_id).can_id());
        if id == CanId::NMT && !setup.mapping.is_empty() {
            return Err(PdoMapError::NoIdentifier.into());
        }
        let map = PdoMap::new(id, setup.mapping)?;
        let off = if setup.mapping.is_empty() {
            NOT_VALID
        } else {
            0
        };
        let new = Settings {
            cob_id: CobId::from(id).raw() | old.cob_id & NO_REMOTE | off,
            count: setup.mapping.len() as u8,
            mapping: setup.mapping,
            transmission_type: setup.transmission_type,
            inhibit_100us: setup.inhibit_100us,
            event_timer_ms: setup.event_timer_ms,
        };
        self.write(device, Key::new(index, 1), old.cob_id | NOT_VALID)?;
        let written = self
            .write_pdo(device, index, &new, |result| result)
            .and_then(|()| self.write(device, Key::new(index, 1), new.cob_id));
        if is_refusal(&written) {
            // An entry that refuses every write still has its old value, so go on past it.
            let lenient = |result| if is_refusal(&result) { Ok(()) } else { result };
            self.write_pdo(device, index, &old, lenient)?;
            let mut entries = [0; MOST_ENTRIES];
            let present = self.read_pdo(device, index, &setup, &mut entries)?;
            // With a mix of both mappings, its bytes would land in the wrong entries.
            if (present.count, present.mapping) == (old.count, old.mapping) {
                lenient(self.write(device, Key::new(index, 1), old.cob_id))?;
            }
        }
        written.map(|()| map)
    }

    /// Reads what `setup` is going to change.
    fn read_pdo<'b>(
        &mut self,
        device: SdoChannel,
        index: u16,
        setup: &PdoSetup<'_>,
        entries: &'b mut [u32],
    ) -> Result<Settings<'b>, Error<C::Error>> {
        let mapping_index = index.wrapping_add(TO_MAPPING);
        let cob_id = self.read(device, Key::new(index, 1))?;
        let count: u8 = self.read(device, Key::new(mapping_index, 0))?;
        // A multiplexed PDO has at most one entry.
        let len = if usize::from(count) <= MOST_ENTRIES {
            count.into()
        } else {
            setup.mapping.len().min(1)
        };
        let mapping = entries.get_mut(..len).unwrap_or_default();
        for (sub, entry) in (1..=u8::MAX).zip(mapping.iter_mut()) {
            *entry = self.read(device, Key::new(mapping_index, sub))?;
        }
        Ok(Settings {
            cob_id,
            count,
            mapping,
            transmission_type: self.read_if_set(
                device,
                Key::new(index, 2),
                setup.transmission_type,
            )?,
            inhibit_100us: self.read_if_set(device, Key::new(index, 3), setup.inhibit_100us)?,
            event_timer_ms: self.read_if_set(device, Key::new(index, 5), setup.event_timer_ms)?,
        })
    }

    fn read_if_set<T: Value>(
        &mut self,
        device: SdoChannel,
        key: Key<T>,
        new: Option<T>,
    ) -> Result<Option<T>, Error<C::Error>> {
        new.map(|_| self.read(device, key)).transpose()
    }

    /// Writes all but the COB-ID of a PDO that is off. `judge` says which results end the work.
    fn write_pdo(
        &mut self,
        device: SdoChannel,
        index: u16,
        settings: &Settings<'_>,
        judge: impl Fn(Result<(), Error<C::Error>>) -> Result<(), Error<C::Error>>,
    ) -> Result<(), Error<C::Error>> {
        let mapping_index = index.wrapping_add(TO_MAPPING);
        judge(self.write(device, Key::new(mapping_index, 0), 0_u8))?;
        for (sub, entry) in (1..=u8::MAX).zip(settings.mapping) {
            judge(self.write(device, Key::new(mapping_index, sub), *entry))?;
        }
        judge(self.write(device, Key::new(mapping_index, 0), settings.count))?;
        if let Some(transmission_type) = settings.transmission_type {
            judge(self.write(device, Key::new(index, 2), transmission_type))?;
        }
        for (sub, time) in [(3, settings.inhibit_100us), (5, settings.event_timer_ms)] {
            if let Some(time) = time {
                judge(self.write(device, Key::new(index, sub), time))?;
            }
        }
        Ok(())
    }
}
