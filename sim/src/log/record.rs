//! A frame of a log, and the fields that all formats have.

use std::fmt;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use canopen_device::{CanId, Frame};

use crate::hex;

pub(super) const CAN_FD: &str = "CAN FD and CAN XL frames are not supported: CANopen uses classic \
                                 frames, so record only those or remove these lines";

/// One frame of a log. It displays in the format of `candump -L`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record {
    /// The timestamp, if the line has one.
    pub time: Option<Duration>,
    /// The name of the interface.
    pub interface: String,
    /// The frame.
    pub frame: Frame,
}

impl Record {
    /// PEAK and Vector count their buses from 1, and SocketCAN from 0.
    pub(super) fn on_channel(channel: &str, time: Duration, frame: Frame) -> Result<Self> {
        let number = channel.parse::<u8>();
        let number = number.with_context(|| format!("{} is not a bus number", quoted(channel)))?;
        Ok(Self {
            time: Some(time),
            interface: format!("can{}", number.saturating_sub(1)),
            frame,
        })
    }
}

impl fmt::Display for Record {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        if let Some(time) = self.time {
            write!(out, "({}.{:06}) ", time.as_secs(), time.subsec_micros())?;
        }
        write!(out, "{} {}", self.interface, self.frame)
    }
}

/// Reads decimal seconds exactly, to the microsecond. A float would round a date.
pub fn parse_seconds(text: &str) -> Result<Duration> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let mut digits = whole.bytes().chain(fraction.bytes()).peekable();
    ensure!(
        digits.peek().is_some() && digits.all(|digit| digit.is_ascii_digit()),
        "{} is not a time in seconds, such as 1.250000",
        quoted(text)
    );
    // Half the range leaves room to add any timer to it.
    let micros = format!("{whole}{fraction:0<6.6}").parse::<i64>().ok();
    let micros = micros.with_context(|| format!("the time {} is too large", quoted(text)))?;
    Ok(Duration::from_micros(micros.unsigned_abs()))
}

/// Adds a gap to a time, and stays in the range of [`parse_seconds`].
pub(super) fn after(time: Duration, gap: Duration) -> Result<Duration> {
    let sum = time + gap;
    ensure!(
        i64::try_from(sum.as_micros()).is_ok(),
        "the gaps add up to too large a time"
    );
    Ok(sum)
}

pub(super) fn identifier(number: u32, is_extended: bool) -> Option<CanId> {
    if is_extended {
        CanId::extended(number)
    } else {
        CanId::standard(number.try_into().ok()?)
    }
}

/// A length code above 8 still means 8 bytes.
pub(super) fn length(code: &str, radix: u32) -> Result<usize> {
    match usize::from_str_radix(code, radix) {
        Ok(code @ ..=15) => Ok(code.min(8)),
        _ => anyhow::bail!("{} is not the length of a classic CAN frame", quoted(code)),
    }
}

/// A byte as two hex digits.
pub(super) fn hex_byte(word: &str) -> Option<u8> {
    hex::number(word.as_bytes())
        .filter(|_| word.len() == 2)?
        .try_into()
        .ok()
}

/// A comment may follow the data without a space.
pub(super) fn before_comment(text: &str) -> &str {
    text.split([';', '#', '/']).next().unwrap_or(text)
}

/// A frame of the bytes that `words` starts with. The words after them are a note.
pub(super) fn data_frame(
    id: CanId,
    length: usize,
    words: &[&str],
    byte: impl Fn(&str) -> Option<u8>,
) -> Result<Frame> {
    let line = words.join(" ");
    let fields: Vec<&str> = before_comment(&line).split_whitespace().collect();
    let mut data: Vec<u8> = fields.iter().map_while(|word| byte(word)).collect();
    // A note may start with a word such as `10` or `be`. The quoted text of `candump -a` is none.
    let is_prose = |word: &&str| word.starts_with(char::is_alphabetic);
    if data.len() == length + 1 && fields.get(data.len()).is_some_and(is_prose) {
        data.pop();
    }
    Frame::new(id, &data)
        .filter(|_| data.len() == length)
        .with_context(|| {
            format!(
                "the length {length} does not fit the data {}",
                quoted(&line)
            )
        })
}

pub(super) fn remote_frame(id: CanId, length: usize) -> Result<Frame> {
    Frame::remote(id, length)
        .with_context(|| format!("a remote frame's length is 0 to 8, not {length}"))
}

/// Makes a piece of the input short and safe to print.
pub(super) fn quoted(text: &str) -> String {
    let shown: String = text.chars().take(60).collect();
    let more = if shown.len() < text.len() { "..." } else { "" };
    format!("`{}{more}`", shown.escape_debug())
}
