//! A naive view of a file, so that what is expected does not come from the reader under test.

use std::collections::BTreeMap;

/// A section's keys, in lower case, with their values.
pub type Keys = BTreeMap<String, String>;

/// The sections that describe an entry, by index and sub-index.
pub fn entries(text: &str) -> BTreeMap<(u16, u8), Keys> {
    let mut entries: BTreeMap<_, Keys> = BTreeMap::new();
    let mut current = None;
    for line in text.lines().map(|line| line.trim().to_lowercase()) {
        if let Some(title) = line
            .strip_prefix('[')
            .and_then(|line| line.strip_suffix(']'))
        {
            let (index, sub_index) = title.split_once("sub").unwrap_or((title, "0"));
            current = u16::from_str_radix(index, 16)
                .ok()
                .zip(u8::from_str_radix(sub_index, 16).ok());
        } else if let (Some(address), Some((key, value))) = (current, line.split_once('=')) {
            entries
                .entry(address)
                .or_default()
                .insert(key.trim().into(), value.trim().into());
        }
    }
    entries.retain(|_, keys| !keys.contains_key("compactsubobj"));
    entries
}

/// A plain decimal or hexadecimal number.
pub fn number(text: &str) -> Option<i64> {
    match text.strip_prefix("0x") {
        Some(digits) => i64::from_str_radix(digits, 16).ok(),
        None => text
            .parse()
            .ok()
            .filter(|_| text == "0" || !text.starts_with('0')),
    }
}
