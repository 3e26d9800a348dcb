//! Writes XML without a buffer for the document, and without the weight of `core::fmt`.

/// What the digits of a number are worth.
const DECIMAL_PLACES: &[u32] = &[
    1_000_000_000,
    100_000_000,
    10_000_000,
    1_000_000,
    100_000,
    10_000,
    1000,
    100,
    10,
    1,
];
const HEX_PLACES: &[u32] = &[0x1000, 0x100, 0x10, 1];

const REPLACEMENT: &str = "\u{FFFD}";
const ESCAPES: &[(u8, &str)] = &[
    (b'&', "&amp;"),
    (b'<', "&lt;"),
    (b'>', "&gt;"),
    (b'"', "&quot;"),
    (b'\'', "&apos;"),
    (b'\t', "&#9;"),
    (b'\n', "&#10;"),
    (b'\r', "&#13;"),
];

/// What stands for a `%` in a template.
#[derive(Clone, Copy)]
pub(super) enum Field<'a> {
    Decimal(u32),
    Hex(u16),
    Text(&'a [u8]),
}

/// Takes a stream of bytes, and keeps those that fall into one window of it.
pub(super) struct Window<'a> {
    buffer: &'a mut [u8],
    start: u32,
    /// How far the stream has come.
    pub position: u32,
}

impl<'a> Window<'a> {
    /// A window from `start` on, on a stream that is at `position`.
    pub fn new(buffer: &'a mut [u8], start: u32, position: u32) -> Self {
        Self {
            buffer,
            start,
            position,
        }
    }

    pub fn filled(&self) -> usize {
        (self.position.saturating_sub(self.start) as usize).min(self.buffer.len())
    }

    #[inline(never)]
    fn byte(&mut self, byte: u8) {
        let place = self.position.checked_sub(self.start);
        if let Some(place) = place.and_then(|place| self.buffer.get_mut(place as usize)) {
            *place = byte;
        }
        self.position = self.position.saturating_add(1);
    }

    /// Writes `template`, with the next of `fields` in place of each `%`.
    pub fn fill(&mut self, template: &str, fields: &[Field<'_>]) {
        let mut fields = fields.iter();
        for byte in template.bytes() {
            match (byte == b'%').then(|| fields.next()).flatten() {
                None => self.byte(byte),
                Some(&Field::Decimal(number)) => self.digits(number, DECIMAL_PLACES, 1),
                Some(&Field::Hex(number)) => self.digits(number.into(), HEX_PLACES, 0x1000),
                Some(&Field::Text(text)) => self.text(text),
            }
        }
    }

    /// Text up to a NUL. What is not UTF-8, or is not allowed in XML at all, becomes U+FFFD.
    fn text(&mut self, mut text: &[u8]) {
        while let [first @ 1..=u8::MAX, rest @ ..] = text {
            let (len, is_whole) = character_at(*first, rest);
            let character;
            (character, text) = text.split_at(len.min(text.len()));
            let escape = ESCAPES.iter().find(|(byte, _)| byte == first);
            let bytes = match (escape, character) {
                (Some((_, escape)), _) => escape.as_bytes(),
                // Control characters, U+FFFE and U+FFFF.
                (None, [..b' '] | [0xEF, 0xBF, 0xBE | 0xBF]) => REPLACEMENT.as_bytes(),
                _ if !is_whole => REPLACEMENT.as_bytes(),
                _ => character,
            };
            bytes.iter().for_each(|byte| self.byte(*byte));
        }
    }

    /// With leading zeros from the place `widest` on. It subtracts, as a small chip cannot divide.
    fn digits(&mut self, number: u32, places: &[u32], widest: u32) {
        let mut rest = number;
        for &place in places.iter().filter(|place| **place <= number.max(widest)) {
            let mut digit = b'0';
            while rest >= place {
                rest -= place;
                digit = if digit == b'9' {
                    b'A'
                } else {
                    digit.wrapping_add(1)
                };
            }
            self.byte(digit);
        }
    }
}

/// How many bytes belong to the UTF-8 character that starts with `first`, and whether it is whole.
/// `utf8_chunks` finds the same, in several times the flash.
fn character_at(first: u8, rest: &[u8]) -> (usize, bool) {
    let len = match first {
        ..=0x7F => return (1, true),
        0xC2..=0xDF => 2,
        0xE0..=0xEF => 3,
        0xF0..=0xF4 => 4,
        _ => return (1, false),
    };
    // These rule out overlong forms, surrogates and all above U+10FFFF.
    let mut allowed = match first {
        0xE0 => 0xA0..0xC0,
        0xED => 0x80..0xA0,
        0xF0 => 0x90..0xC0,
        0xF4 => 0x80..0x90,
        _ => 0x80..0xC0,
    };
    for found in 1..len {
        if !rest
            .get(found - 1)
            .is_some_and(|byte| allowed.contains(byte))
        {
            return (found, false);
        }
        allowed = 0x80..0xC0;
    }
    (len, true)
}

#[cfg(test)]
mod tests {
    extern crate std;

    use std::format;

    use super::{DECIMAL_PLACES, Field, Window, character_at};

    #[track_caller]
    fn check(template: &str, fields: &[Field<'_>], expected: &str) {
        let mut buffer = [0; 16];
        let mut window = Window::new(&mut buffer, 0, 0);
        window.fill(template, fields);
        let len = window.filled();
        assert_eq!(str::from_utf8(&buffer[..len]), Ok(expected));
    }

    #[test]
    fn numbers_are_written_as_the_standard_library_writes_them() {
        let edges = DECIMAL_PLACES.iter().flat_map(|&it| [it - 1, it, it + 1]);
        for number in edges.chain((0..=u32::MAX).rev().step_by(99_991)) {
            check("%", &[Field::Decimal(number)], &format!("{number}"));
        }
        for number in 0..=u16::MAX {
            check("%", &[Field::Hex(number)], &format!("{number:04X}"));
        }
    }

    #[test]
    fn a_percent_sign_in_a_text_takes_no_field() {
        check("%,%", &[Field::Text(b"5 %"), Field::Decimal(7)], "5 %,7");
    }

    #[test]
    fn characters_end_where_the_standard_library_ends_them() {
        let edges = [0x41, 0x7F, 0x80, 0x8F, 0x90, 0x9F, 0xA0, 0xBF, 0xC0];
        for first in 0..=u8::MAX {
            for number in 0..edges.len().pow(3) {
                let [a, b, c] = [1, 9, 81].map(|step| edges[number / step % 9]);
                let text = &[first, a, b, c][..1 + number % 4];
                let chunk = text.utf8_chunks().next().unwrap();
                let expected = match chunk.valid().chars().next() {
                    Some(character) => (character.len_utf8(), true),
                    None => (chunk.invalid().len(), false),
                };
                assert_eq!(character_at(first, &text[1..]), expected, "{text:X?}");
            }
        }
    }
}
