//! Lines of text of bounded length, however an editor or a shell saved them.

use std::io::{self, BufReader, Bytes, Read};

/// In code units. A line of a log has under a hundred.
const LONGEST_LINE: usize = 4096;

#[derive(Clone, Copy)]
enum Encoding {
    Utf8,
    Utf16(fn([u8; 2]) -> u16),
}

pub struct Lines<R> {
    bytes: Bytes<io::Chain<io::Cursor<Vec<u8>>, BufReader<R>>>,
    encoding: Encoding,
    after_return: bool,
    /// The rest of a line that was too long is still to come.
    is_skipping: bool,
}

impl<R: Read> Lines<R> {
    /// `start` is what was already taken from `input`. Its first two bytes tell the encoding.
    pub fn new(start: Vec<u8>, input: R) -> Self {
        let encoding = match start[..] {
            [0xFF, 0xFE, ..] | [1..=0xFF, 0, ..] => Encoding::Utf16(u16::from_le_bytes),
            [0xFE, 0xFF, ..] | [0, 1..=0xFF, ..] => Encoding::Utf16(u16::from_be_bytes),
            _ => Encoding::Utf8,
        };
        Self {
            bytes: io::Cursor::new(start).chain(BufReader::new(input)).bytes(),
            encoding,
            after_return: false,
            is_skipping: false,
        }
    }

    /// The next line without its terminator, which is CR, LF or both. One that is too long is an
    /// error of the kind `InvalidData`, after which the next line can be read.
    pub fn next_line(&mut self) -> io::Result<Option<String>> {
        const RETURN: u16 = b'\r' as u16;
        const FEED: u16 = b'\n' as u16;
        let mut line = Vec::new();
        while let Some(unit) = self.next_unit()? {
            let after_return = std::mem::replace(&mut self.after_return, unit == RETURN);
            match unit {
                FEED if after_return => {}
                _ if self.is_skipping => self.is_skipping = !matches!(unit, RETURN | FEED),
                RETURN | FEED => return Ok(Some(self.decode(&line))),
                _ if line.len() < LONGEST_LINE => line.push(unit),
                _ => {
                    self.is_skipping = true;
                    let cause = format!("longer than {LONGEST_LINE} characters");
                    return Err(io::Error::new(io::ErrorKind::InvalidData, cause));
                }
            }
        }
        Ok((!line.is_empty()).then(|| self.decode(&line)))
    }

    fn next_unit(&mut self) -> io::Result<Option<u16>> {
        let Some(first) = self.bytes.next().transpose()? else {
            return Ok(None);
        };
        match self.encoding {
            Encoding::Utf8 => Ok(Some(first.into())),
            Encoding::Utf16(unit) => {
                let second = self.bytes.next().ok_or(io::ErrorKind::UnexpectedEof)??;
                Ok(Some(unit([first, second])))
            }
        }
    }

    fn decode(&self, units: &[u16]) -> String {
        let text = match self.encoding {
            Encoding::Utf16(_) => String::from_utf16_lossy(units),
            Encoding::Utf8 => {
                let bytes: Vec<u8> = units.iter().map(|&unit| unit as u8).collect();
                String::from_utf8_lossy(&bytes).into_owned()
            }
        };
        // Joined files have a byte-order mark in the middle too. A logger that lost its power leaves NULs.
        without_colours(&text.trim_start_matches('\u{FEFF}').replace('\0', " "))
    }
}

/// Removes a terminal's colour codes, as `candump -c` prints them.
fn without_colours(text: &str) -> String {
    let mut parts = text.split("\x1B[");
    let first = parts.next().unwrap_or_default().to_owned();
    parts.fold(first, |plain, part| {
        let rest = part.trim_start_matches(|c: char| c.is_ascii_digit() || c == ';');
        plain + rest.strip_prefix('m').unwrap_or(part)
    })
}
