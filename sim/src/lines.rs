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
}

impl<R: Read> Lines<R> {
    /// Waits for the first two bytes, which tell the encoding.
    pub fn new(mut input: R) -> io::Result<Self> {
        let mut start = Vec::new();
        input.by_ref().take(2).read_to_end(&mut start)?;
        let encoding = match start[..] {
            [0xFF, 0xFE] | [1..=0xFF, 0] => Encoding::Utf16(u16::from_le_bytes),
            [0xFE, 0xFF] | [0, 1..=0xFF] => Encoding::Utf16(u16::from_be_bytes),
            _ => Encoding::Utf8,
        };
        Ok(Self {
            bytes: io::Cursor::new(start).chain(BufReader::new(input)).bytes(),
            encoding,
            after_return: false,
        })
    }

    /// The next line without its terminator, which is CR, LF or both.
    pub fn next_line(&mut self) -> io::Result<Option<String>> {
        const RETURN: u16 = b'\r' as u16;
        const FEED: u16 = b'\n' as u16;
        let mut line = Vec::new();
        while let Some(unit) = self.next_unit()? {
            let after_return = std::mem::replace(&mut self.after_return, unit == RETURN);
            match unit {
                FEED if after_return => {}
                RETURN | FEED => return Ok(Some(self.decode(&line))),
                _ if line.len() < LONGEST_LINE => line.push(unit),
                _ => {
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
        // Joined files have a byte-order mark in the middle too.
        text.trim_start_matches('\u{FEFF}').to_owned()
    }
}
