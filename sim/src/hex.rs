//! Identifiers and data in hexadecimal, as slcan and candump both write them.

use canopen_device::CanId;

/// Up to eight digits and nothing else: `from_str_radix` would take a sign too.
pub fn number(digits: &[u8]) -> Option<u32> {
    if !(1..=8).contains(&digits.len()) {
        return None;
    }
    digits.iter().try_fold(0, |number, &digit| {
        Some(number << 4 | char::from(digit).to_digit(16)?)
    })
}

/// Three digits are an 11-bit identifier, and eight a 29-bit one.
pub fn id(digits: &[u8]) -> Option<CanId> {
    let raw = number(digits)?;
    match digits.len() {
        3 => CanId::standard(raw.try_into().ok()?),
        8 => CanId::extended(raw),
        _ => None,
    }
}

/// Two digits for each byte.
pub fn bytes(digits: &[u8]) -> Option<Vec<u8>> {
    let (pairs, []) = digits.as_chunks::<2>() else {
        return None;
    };
    let byte = |pair: &[u8; 2]| number(pair)?.try_into().ok();
    pairs.iter().map(byte).collect()
}
