//! Writes XML without a buffer for the document, and without the weight of `core::fmt`.

const REPLACEMENT: &str = "\u{FFFD}";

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
    pub fn markup(&mut self, markup: &str) -> &mut Self {
        markup.bytes().for_each(|byte| self.byte(byte));
        self
    }

    /// Text up to a NUL. What is not UTF-8, or is not allowed in XML at all, becomes U+FFFD.
    pub fn text(&mut self, text: &[u8]) -> &mut Self {
        let text = text.split(|byte| *byte == 0).next().unwrap_or_default();
        for chunk in text.utf8_chunks() {
            let mut valid = chunk.valid().as_bytes();
            while let [byte, rest @ ..] = valid {
                valid = rest;
                let escape = match (*byte, rest) {
                    (b'&', _) => "&amp;",
                    (b'<', _) => "&lt;",
                    (b'>', _) => "&gt;",
                    (b'"', _) => "&quot;",
                    (b'\'', _) => "&apos;",
                    (b'\t', _) => "&#9;",
                    (b'\n', _) => "&#10;",
                    (b'\r', _) => "&#13;",
                    (..b' ', _) => REPLACEMENT,
                    // U+FFFE and U+FFFF.
                    (0xEF, [0xBF, 0xBE | 0xBF, after @ ..]) => {
                        valid = after;
                        REPLACEMENT
                    }
                    _ => {
                        self.byte(*byte);
                        continue;
                    }
                };
                self.markup(escape);
            }
            if !chunk.invalid().is_empty() {
                self.markup(REPLACEMENT);
            }
        }
        self
    }

    pub fn decimal(&mut self, number: u32) -> &mut Self {
        self.digits::<10>(number, 1)
    }

    pub fn hex(&mut self, number: u16) -> &mut Self {
        self.digits::<16>(number.into(), 4)
    }

    fn digits<const BASE: u32>(&mut self, mut number: u32, least: usize) -> &mut Self {
        let mut digits = [None; 10];
        for (count, place) in digits.iter_mut().rev().enumerate() {
            if number != 0 || count < least {
                *place = b"0123456789ABCDEF".get((number % BASE) as usize);
                number /= BASE;
            }
        }
        for digit in digits.into_iter().flatten() {
            self.byte(*digit);
        }
        self
    }
}
