//! Where the GEL encoders' communication objects depart from CiA 301.

use crate::{AbortCode, Address, CobId, Write};

const SYNC_COB_ID: u16 = 0x1005;
const EMCY_COB_ID: u16 = 0x1014;
const IDENTIFIER: u32 = 0x7FF;
/// Means "produces no SYNC" here, which is true either way.
const BIT_30: u32 = 1 << 30;

/// An unused entry of the history reads 0, the two COB-IDs have the rules below, and an inhibit
/// time can be written at any moment.
#[inline(never)]
pub(super) fn waives_standard_rules(address: Address) -> bool {
    matches!(
        (address.index(), address.sub()),
        (0x1003, 1..) | (SYNC_COB_ID | EMCY_COB_ID, _) | (0x1800..=0x1802, 3)
    )
}

pub(super) fn check(write: &Write<'_>) -> Result<(), AbortCode> {
    let allowed_bits = match write.address().index() {
        SYNC_COB_ID => IDENTIFIER | BIT_30,
        EMCY_COB_ID => IDENTIFIER,
        _ => return Ok(()),
    };
    let value = write.bits() as u32;
    if value & !allowed_bits != 0 || CobId::new(value).can_id().is_restricted() {
        return Err(AbortCode::INVALID_VALUE);
    }
    Ok(())
}
