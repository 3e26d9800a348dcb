//! The output of can-utils' `candump`.
//!
//! ```text
//! (0.010000) can0 605#4000100000000000                    -L
//! (0.010000) can0 605 [8] 40 00 10 00 00 00 00 00         -ta, or without the time
//! (2024-03-01 12:00:00.010000) can0 TX - - 705 [1] 7F     -tA -x
//! can0 080 [2] 00000010`00000001                          -i -S
//! ```

use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use canopen_device::{CanId, Frame};

use super::record::{self, CAN_FD, Record, parse_seconds, quoted};
use crate::hex;

/// SocketCAN sets this bit in the identifier of a controller's error report.
const ERROR_FLAG: u32 = 0x2000_0000;

/// How the lines start that `-e` prints below an error report, and that `-l` prints at first.
const REMARKS: [&str; 12] = [
    "tx-timeout",
    "lost-arbitration",
    "controller-problem",
    "protocol-violation",
    "transceiver-status",
    "no-acknowledgement-on-tx",
    "bus-off",
    "bus-error",
    "restarted-after-bus-off",
    "error-counter",
    "Enabling Logfile",
    "Disabled standard output",
];

impl Record {
    /// Reads a line of candump. Blank lines, comments and a controller's error reports give `None`.
    pub fn parse(line: &str) -> Result<Option<Self>> {
        let line = line.trim();
        let (time, rest) = match line.strip_prefix('(').and_then(|rest| rest.split_once(')')) {
            _ if line.is_empty() || line.starts_with('#') => return Ok(None),
            Some((time, rest)) => (Some(timestamp(time.trim())?), rest),
            None => (None, line),
        };
        let words: Vec<&str> = rest.split_whitespace().collect();
        let is_length = |word: &str| word.starts_with(['[', '{']);
        let frame = match words[..] {
            [_, frame, ref rest @ ..] if frame.contains('#') && is_note(rest, frame) => {
                compact(frame)?
            }
            [_, id, length, ref data @ ..] if is_length(length) => spaced(id, length, data)?,
            // `-x` adds the direction and two flags of CAN FD.
            [_, "RX" | "TX", _, _, id, length, ref data @ ..] if is_length(length) => {
                spaced(id, length, data)?
            }
            _ if REMARKS.iter().any(|remark| line.starts_with(remark)) => None,
            _ => bail!(
                "expected a line like `(0.010000) can0 605#4000100000000000`, found {}",
                quoted(line)
            ),
        };
        ensure!(
            frame.is_none() || !words[0].contains(char::is_control) && !words[0].starts_with('('),
            "{} is not the name of an interface",
            quoted(words[0])
        );
        Ok(frame.map(|frame| Self {
            time,
            interface: words[0].to_owned(),
            frame,
        }))
    }
}

/// Whether the line is from `-tz` or `-td`. Both pad the seconds to three digits.
pub(super) fn may_be_a_gap(line: &str) -> bool {
    matches!(line.as_bytes(), [b'(', b'0', _, _, b'.', ..])
}

/// Whether the words after `frame` are a note, and not data that a space has cut off.
fn is_note(words: &[&str], frame: &str) -> bool {
    let is_data = |word: &&str| hex::bytes(word.as_bytes()).is_some();
    let data = frame.split_once('#').map_or("", |(_, data)| data);
    let is_full = data.chars().filter(char::is_ascii_hexdigit).count() == 16;
    !words.first().is_some_and(is_data)
        || record::before_comment(data) != data
        || is_full && !words.iter().all(is_data)
}

/// Seconds, or the date of `-tA`. That names no time zone, so it is taken as UTC.
fn timestamp(text: &str) -> Result<Duration> {
    let Some((date, clock)) = text.split_once(' ') else {
        return parse_seconds(text);
    };
    let since_1970 = || {
        let (minutes, seconds) = clock.trim_start().rsplit_once(':')?;
        let fields = date.split('-').chain(minutes.split(':'));
        let fields: Vec<u64> = fields
            .map(|field| field.parse().ok())
            .collect::<Option<_>>()?;
        let [
            year @ 1970..=9999,
            month @ 1..=12,
            day @ 1..=31,
            hour @ ..24,
            minute @ ..60,
        ] = fields[..]
        else {
            return None;
        };
        let seconds = parse_seconds(seconds)
            .ok()
            .filter(|seconds| seconds.as_secs() <= 60)?;
        let minutes = (days_since_1970(year, month, day) * 24 + hour) * 60 + minute;
        Some(Duration::from_mins(minutes) + seconds)
    };
    since_1970().with_context(|| {
        format!(
            "{} is not a time, such as 2024-03-01 12:00:00.250000",
            quoted(text)
        )
    })
}

fn days_since_1970(year: u64, month: u64, day: u64) -> u64 {
    const FROM_MARCH_OF_YEAR_0: u64 = 719_468;
    // In a year that starts in March, the leap day comes last.
    let (year, month) = if month < 3 {
        (year - 1, month + 9)
    } else {
        (year, month - 3)
    };
    let leap_days = year / 4 - year / 100 + year / 400;
    365 * year + leap_days + (153 * month + 2) / 5 + day - 1 - FROM_MARCH_OF_YEAR_0
}

fn compact(text: &str) -> Result<Option<Frame>> {
    let (id, data) = text.split_once('#').unwrap_or((text, ""));
    let is_xl = data
        .split_once('#')
        .is_some_and(|(header, _)| record::before_comment(header).contains(':'));
    ensure!(!data.starts_with('#') && !is_xl, CAN_FD);
    let data = record::before_comment(data);
    let Some(id) = identifier(id)? else {
        return Ok(None);
    };
    // A length code above 8 follows an underscore, and still means 8 bytes.
    let data = match data.split_once('_') {
        Some((data, code)) if matches!(hex::number(code.as_bytes()), Some(9..=15)) => data,
        _ => data,
    };
    if let Some(length) = data.strip_prefix(['R', 'r']) {
        let number = hex::number(length.as_bytes()).or(length.is_empty().then_some(0));
        let number = number.with_context(|| {
            format!("a remote frame's length is 0 to 8, not {}", quoted(length))
        })?;
        return record::remote_frame(id, number as usize).map(Some);
    }
    let data = hex::bytes(data.replace('.', "").as_bytes())
        .with_context(|| format!("the data {} is not pairs of hex digits", quoted(data)))?;
    let frame = Frame::new(id, &data)
        .with_context(|| format!("a frame has at most 8 bytes, not {}", data.len()))?;
    Ok(Some(frame))
}

fn spaced(id: &str, length: &str, words: &[&str]) -> Result<Option<Frame>> {
    let digits = length.trim_matches(['[', ']', '{', '}']);
    // Only a classic frame has a length of one digit. `-8` puts it in braces, in hex.
    ensure!(digits.len() < 2 || digits.parse::<u16>().is_err(), CAN_FD);
    let length = record::length(digits, 16)?;
    let Some(id) = identifier(id)? else {
        return Ok(None);
    };
    let frame = match *words {
        ["remote", "request", ..] => record::remote_frame(id, length),
        // `-S` joins the bytes in reverse order.
        [swapped, ..] if length > 1 && swapped.contains('`') => {
            record::data_frame(id, length, &swapped.rsplit('`').collect::<Vec<_>>(), byte)
        }
        _ => record::data_frame(id, length, words, byte),
    };
    frame.map(Some)
}

/// Two hex digits, or the eight bits of `-i`.
fn byte(word: &str) -> Option<u8> {
    match word.len() {
        8 => u8::from_str_radix(word, 2).ok(),
        _ => record::hex_byte(word),
    }
}

/// `None` for a controller's error report.
fn identifier(digits: &str) -> Result<Option<CanId>> {
    if hex::number(digits.as_bytes()).is_some_and(|id| id >> 29 == ERROR_FLAG >> 29) {
        return Ok(None);
    }
    let id = hex::id(digits.as_bytes()).with_context(|| {
        format!(
            "the identifier {} is neither 3 hex digits up to 7FF nor 8 up to 1FFFFFFF",
            quoted(digits)
        )
    });
    id.map(Some)
}
