//! What CiA 301 allows to be written to the communication objects.

use crate::dictionary::{Entry, Has, ObjectDictionary, index, low_word};
use crate::node::Context;
use crate::service::HeartbeatConsumer;
use crate::service::pdo::mapping::{Mapping, Walk};
use crate::service::pdo::{EVENT_DRIVEN, LAST_SYNCHRONOUS, REMOTE_SYNCHRONOUS};
use crate::wire::{AbortCode, Address, CobId};

const SAVE: u32 = u32::from_le_bytes(*b"save");
const LOAD: u32 = u32::from_le_bytes(*b"load");
/// In 1F80h.
const IS_NMT_MASTER: u32 = 1 << 0;

/// How the standard's rules apply to a value.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u32)] // A byte would have to be widened after the call.
pub(crate) enum Rules {
    /// It need not fit the other entries, because firmware and storage set one after another.
    AnyOrder,
    /// It must also fit the present values of the other entries, as a master's must.
    InOrder,
    Waived,
}

fn require(is_allowed: bool, code: AbortCode) -> Result<(), AbortCode> {
    if is_allowed { Ok(()) } else { Err(code) }
}

/// What an object asks of a new COB-ID.
struct CobIdRules {
    allows_bit_30: bool,
    /// Whether the object is in use under the old COB-ID, and stays so.
    stays_in_use: bool,
    may_be_restricted: bool,
}

impl CobIdRules {
    #[inline]
    fn allow(self, old: CobId, new: CobId, in_order: bool) -> bool {
        let must_keep_id = in_order && self.stays_in_use;
        let id = if must_keep_id { old } else { new }.can_id();
        // Below its two flags, a COB-ID must hold that identifier and no stray bits.
        (self.allows_bit_30 || !new.has_bit_30())
            && (self.may_be_restricted || !id.is_restricted())
            && (id.0 ^ new.raw()) << 2 == 0
    }
}

impl<D: ObjectDictionary> Context<D> {
    /// Checks a new `value`. `in_order` is as for [`Rules::InOrder`].
    #[inline(never)]
    pub(crate) fn check_standard_rules(
        &self,
        entry: &Entry,
        data: &[u8],
        in_order: bool,
    ) -> Result<(), AbortCode> {
        let (image, index, sub) = (&self.image, entry.address().index(), entry.address().sub());
        let (old_value, value) = (image.low_word(entry), low_word(data));
        let (old, new) = (CobId::new(old_value), CobId::new(value));
        let is_pdo = image.has(Has::PDO_SETTINGS)
            && (index::RPDO..=index::LAST_TPDO_MAPPING).contains(&index);
        if is_pdo && (sub != 1 || index & index::TO_MAPPING != 0) {
            return self.check_pdo_rules(entry.address(), old_value, value, in_order);
        }
        if let Some(rules) = self.cob_id_rules(entry.address(), is_pdo, old, new) {
            return require(rules.allow(old, new, in_order), AbortCode::INVALID_VALUE);
        }
        let is_allowed = match (index, sub) {
            (index::ERROR_HISTORY, 0) => value == 0,
            (index::SYNC_OVERFLOW, _) if image.has(Has::SYNC_COUNTER) => {
                require(value != 1 && value <= 240, AbortCode::INVALID_VALUE)?;
                return require(
                    !in_order || self.word(index::SYNC_PERIOD, 0) == 0,
                    AbortCode::DEVICE_STATE,
                );
            }
            (index::STORE, _) if image.has(Has::STORE_COMMANDS) => {
                return require(value == SAVE, AbortCode::CANNOT_STORE);
            }
            (index::RESTORE, _) if image.has(Has::STORE_COMMANDS) => {
                return require(value == LOAD, AbortCode::CANNOT_STORE);
            }
            (index::NMT_STARTUP, 0) if image.layout().options().follows_nmt_startup => {
                value & IS_NMT_MASTER == 0
            }
            (index::HEARTBEAT_CONSUMERS, 1..) if image.layout().heartbeat_consumers() != 0 => {
                let producer = HeartbeatConsumer::producer_of(value);
                // The entry's present value is among the consumers too.
                let is_new =
                    producer.is_some() && producer != HeartbeatConsumer::producer_of(old_value);
                let is_twice = in_order
                    && is_new
                    && self
                        .error_control
                        .consumers()
                        .iter()
                        .any(|other| other.producer() == producer);
                return require(!is_twice, AbortCode::INCOMPATIBLE_PARAMETER);
            }
            (index::ERROR_BEHAVIOUR, 1) if image.has(Has::ERROR_BEHAVIOUR) => value <= 2,
            (index::FURTHER_SDO_SERVER..=index::LAST_SDO_CLIENT, 3)
                if image.has(Has::SDO_CHANNELS) =>
            {
                value <= 127
            }
            _ => true,
        };
        require(is_allowed, AbortCode::INVALID_VALUE)
    }

    /// The rules for the entry at `address`, if that is a COB-ID.
    #[inline]
    fn cob_id_rules(
        &self,
        address: Address,
        is_pdo: bool,
        old: CobId,
        new: CobId,
    ) -> Option<CobIdRules> {
        let (image, has_cob_ids) = (&self.image, self.image.has(Has::COB_ID_SETTINGS));
        let usual = CobIdRules {
            allows_bit_30: true,
            stays_in_use: old.is_valid() && new.is_valid(),
            may_be_restricted: !new.is_valid(),
        };
        Some(match (address.index(), address.sub()) {
            _ if is_pdo => usual,
            (index::EMCY_COB_ID, _) if has_cob_ids => CobIdRules {
                allows_bit_30: false,
                ..usual
            },
            (index::SYNC_COB_ID, _) if has_cob_ids => {
                let can_produce = image.has(Has::SYNC_PRODUCER);
                CobIdRules {
                    allows_bit_30: can_produce,
                    stays_in_use: can_produce && old.has_bit_30() && new.has_bit_30(),
                    may_be_restricted: false,
                }
            }
            // Bit 31 of 1012h turns the consumer on, the other way round from other COB-IDs.
            (index::TIME_COB_ID, _) if image.has(Has::TIME) => {
                let can_produce = image.layout().options().produces_time;
                let is_on = |id: CobId| !id.is_valid() || (can_produce && id.has_bit_30());
                CobIdRules {
                    allows_bit_30: can_produce,
                    stays_in_use: is_on(old) && is_on(new),
                    may_be_restricted: !is_on(new),
                }
            }
            (index::FURTHER_SDO_SERVER..=index::LAST_SDO_CLIENT, 1 | 2)
                if image.has(Has::SDO_CHANNELS) =>
            {
                // The identifiers of the default servers are restricted, but SDO is what they are for.
                let is_for_sdo = matches!(new.can_id().0, 0x581..=0x5FF | 0x601..=0x67F);
                CobIdRules {
                    may_be_restricted: is_for_sdo || !new.is_valid(),
                    ..usual
                }
            }
            _ => return None,
        })
    }

    /// The rules of all a PDO's entries but its COB-ID.
    #[inline]
    fn check_pdo_rules(
        &self,
        address: Address,
        old: u32,
        value: u32,
        in_order: bool,
    ) -> Result<(), AbortCode> {
        let (index, sub) = (address.index(), address.sub());
        let is_valid = in_order && CobId::new(self.word(index & !index::TO_MAPPING, 1)).is_valid();
        if index & index::TO_MAPPING != 0 {
            if !self.image.has(Has::WRITABLE_MAPPING) {
                return Ok(());
            }
            let is_in_use = is_valid || (in_order && sub != 0 && self.word(index, 0) != 0);
            require(!is_in_use, AbortCode::UNSUPPORTED_ACCESS)?;
            return match (sub, value) {
                (0, _) => Mapping::check(&self.image, index, value as u8),
                (_, 0) => Ok(()),
                _ => Walk::new(index, 0).take(&self.image, value),
            };
        }
        let is_tpdo = index >= index::TPDO;
        let is_low = value <= LAST_SYNCHRONOUS.into();
        let is_allowed = if sub == 2 {
            is_low
                || value
                    >= if is_tpdo {
                        REMOTE_SYNCHRONOUS
                    } else {
                        EVENT_DRIVEN
                    }
                    .into()
        } else if is_tpdo && (sub == 3 || (sub == 6 && self.image.has(Has::SYNC_START))) {
            (sub == 3 || is_low) && (value == old || !is_valid)
        } else {
            true
        };
        require(is_allowed, AbortCode::INVALID_VALUE)
    }
}
