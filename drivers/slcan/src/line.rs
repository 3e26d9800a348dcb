//! A frame as a line of slcan. Both directions use the same form.

use std::fmt;

use canopen_device::{CanId, Frame};

/// Displays a frame as its line, with the terminator.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Line<'a>(pub &'a Frame);

impl fmt::Display for Line<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let frame = self.0;
        out.write_str(match (frame.is_remote(), frame.id().is_extended()) {
            (false, false) => "t",
            (false, true) => "T",
            (true, false) => "r",
            (true, true) => "R",
        })?;
        write!(out, "{}{}", frame.id(), frame.dlc())?;
        for byte in frame.data() {
            write!(out, "{byte:02X}")?;
        }
        out.write_str("\r")
    }
}

/// Reads a line as [`Line`] writes it, without the terminator.
pub fn parse(line: &[u8]) -> Option<Frame> {
    match split(line)? {
        (frame, ..=8, []) => Some(frame),
        _ => None,
    }
}

/// Reads an adapter's line, which may have a length code above 8 and a timestamp.
pub(crate) fn parse_received(line: &[u8]) -> Option<(Frame, Option<u16>)> {
    let (frame, _, rest) = split(line)?;
    match rest.len() {
        0 => Some((frame, None)),
        4 => Some((frame, Some(hex(rest)? as u16))),
        _ => None,
    }
}

/// The frame, its length code, and the rest of the line.
fn split(line: &[u8]) -> Option<(Frame, u32, &[u8])> {
    let (letter, rest) = line.split_first()?;
    let (id, rest) = rest.split_at_checked(if letter.is_ascii_uppercase() { 8 } else { 3 })?;
    let id = match letter {
        b't' | b'r' => CanId::standard(hex(id)? as u16)?,
        b'T' | b'R' => CanId::extended(hex(id)?)?,
        _ => return None,
    };
    let (code, rest) = rest.split_at_checked(1)?;
    let code = hex(code)?;
    let len = code.min(8) as usize;
    if letter.eq_ignore_ascii_case(&b'r') {
        return Some((Frame::remote(id, len)?, code, rest));
    }
    let (digits, rest) = rest.split_at_checked(2 * len)?;
    let mut data = [0; 8];
    for (byte, pair) in data.iter_mut().zip(digits.chunks(2)) {
        *byte = hex(pair)? as u8;
    }
    Some((Frame::new(id, &data[..len])?, code, rest))
}

pub(crate) fn hex(digits: &[u8]) -> Option<u32> {
    let add = |number: u32, digit: &u8| Some(number << 4 | char::from(*digit).to_digit(16)?);
    digits.iter().try_fold(0, add)
}
