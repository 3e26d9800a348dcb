//! Writes XML without a buffer for the document, and without the weight of `core::fmt`.

use core::num::NonZeroU32;

const TEN: NonZeroU32 = NonZeroU32::new(10).unwrap();
const SIXTEEN: NonZeroU32 = NonZeroU32::new(16).unwrap();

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

    fn byte(&mut self, byte: u8) {
        let place = self.position.checked_sub(self.start);
        if let Some(place) = place.and_then(|place| self.buffer.get_mut(place as usize)) {
            *place = byte;
        }
        self.position = self.position.saturating_add(1);
    }

    #[inline(never)]
    fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        bytes.iter().for_each(|byte| self.byte(*byte));
        self
    }

    pub fn markup(&mut self, markup: &str) -> &mut Self {
        self.bytes(markup.as_bytes())
    }

    /// Text up to a NUL. What is not UTF-8, or is not allowed in XML at all, becomes U+FFFD.
    pub fn text(&mut self, mut text: &[u8]) -> &mut Self {
        while let [first @ 1..=u8::MAX, rest @ ..] = text {
            let (len, is_whole) = character_at(*first, rest);
            let character;
            (character, text) = text.split_at(len.min(text.len()));
            let escape = ESCAPES.iter().find(|(byte, _)| byte == first);
            match (escape, character) {
                (Some((_, escape)), _) => self.markup(escape),
                // Control characters, U+FFFE and U+FFFF.
                (None, [..b' '] | [0xEF, 0xBF, 0xBE | 0xBF]) => self.markup(REPLACEMENT),
                _ if !is_whole => self.markup(REPLACEMENT),
                _ => self.bytes(character),
            };
        }
        self
    }

    pub fn decimal(&mut self, number: u32) -> &mut Self {
        self.digits(number, TEN, 1)
    }

    pub fn hex(&mut self, number: u16) -> &mut Self {
        self.digits(number.into(), SIXTEEN, 4)
    }

    #[inline(never)]
    fn digits(&mut self, mut number: u32, base: NonZeroU32, least: usize) -> &mut Self {
        let (mut digits, mut count) = ([0; 10], 0);
        for place in digits.iter_mut().rev() {
            if number != 0 || count < least {
                *place = b"0123456789ABCDEF"[(number % base) as usize % 16];
                (number, count) = (number / base, count + 1);
            }
        }
        self.bytes(digits.get(digits.len() - count..).unwrap_or_default())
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
    use super::character_at;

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
