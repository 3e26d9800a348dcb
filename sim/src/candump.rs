//! The logs of can-utils' `candump`.
//!
//! ```text
//! (0.010000) can0 605#4000100000000000                    candump -L
//! (0.010000) can0 605 [8] 40 00 10 00 00 00 00 00         candump -ta, or without the time
//! ```

use std::fmt;
use std::io::Read;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use canopen_device::{CanId, Frame};

use crate::hex;
use crate::lines::Lines;

/// SocketCAN sets this bit in the identifier of a controller's error report.
const ERROR_FLAG: u32 = 0x2000_0000;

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
    /// Reads a line. Blank lines, comments and a controller's error reports give `None`.
    pub fn parse(line: &str) -> Result<Option<Self>> {
        let line = line.trim();
        if line.is_empty() || line.starts_with('#') {
            return Ok(None);
        }
        let (time, rest) = match line.strip_prefix('(').and_then(|rest| rest.split_once(')')) {
            Some((time, rest)) => (Some(parse_seconds(time.trim())?), rest),
            None => (None, line),
        };
        let words: Vec<&str> = rest.split_whitespace().collect();
        let frame = match words[..] {
            // Newer versions of candump, and python-can, add the direction.
            [_, frame] | [_, frame, "R" | "T" | "r" | "t"] if frame.contains('#') => {
                compact(frame)?
            }
            [_, id, length, ref data @ ..] if length.starts_with('[') => spaced(id, length, data)?,
            _ => bail!(
                "expected a line like `(0.010000) can0 605#4000100000000000`, found {}",
                quoted(line)
            ),
        };
        Ok(frame.map(|frame| Self {
            time,
            interface: words[0].to_owned(),
            frame,
        }))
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

fn compact(text: &str) -> Result<Option<Frame>> {
    let (id, data) = text.split_once('#').unwrap_or((text, ""));
    ensure!(!data.starts_with('#'), "CAN FD frames are not supported");
    // A length code above 8 follows an underscore, and still means 8 bytes.
    let data = match data.split_once('_') {
        Some((data, code)) if matches!(hex::number(code.as_bytes()), Some(9..=15)) => data,
        _ => data,
    };
    match data.strip_prefix(['R', 'r']) {
        Some("") => remote_frame(id, "0"),
        Some(length) => remote_frame(id, length),
        None => data_frame(id, &data.replace('.', "")),
    }
}

fn spaced(id: &str, length: &str, data: &[&str]) -> Result<Option<Frame>> {
    let length = length.trim_matches(['[', ']']);
    if data == ["remote", "request"] {
        return remote_frame(id, length);
    }
    // `candump -a` appends the data as text in quotes.
    let is_byte = |word: &&&str| !word.starts_with('\'') && **word != "ERRORFRAME";
    let data: Vec<&str> = data.iter().take_while(is_byte).copied().collect();
    ensure!(
        length.parse() == Ok(data.len()) && data.iter().all(|byte| byte.len() == 2),
        "the length {} does not fit the data {}",
        quoted(length),
        quoted(&data.join(" "))
    );
    data_frame(id, &data.concat())
}

fn data_frame(id: &str, digits: &str) -> Result<Option<Frame>> {
    if hex::number(id.as_bytes()).is_some_and(|id| id >> 29 == ERROR_FLAG >> 29) {
        return Ok(None);
    }
    let id = identifier(id)?;
    let data = hex::bytes(digits.as_bytes())
        .with_context(|| format!("the data {} is not pairs of hex digits", quoted(digits)))?;
    let frame = Frame::new(id, &data)
        .with_context(|| format!("a frame has at most 8 bytes, not {}", data.len()))?;
    Ok(Some(frame))
}

fn remote_frame(id: &str, length: &str) -> Result<Option<Frame>> {
    let id = identifier(id)?;
    let frame = hex::number(length.as_bytes())
        .and_then(|length| Frame::remote(id, length as usize))
        .with_context(|| format!("a remote frame's length is 0 to 8, not {}", quoted(length)))?;
    Ok(Some(frame))
}

fn identifier(digits: &str) -> Result<CanId> {
    hex::id(digits.as_bytes()).with_context(|| {
        format!(
            "the identifier {} is neither 3 hex digits up to 7FF nor 8 up to 1FFFFFFF",
            quoted(digits)
        )
    })
}

/// Makes a piece of the input short and safe to print.
fn quoted(text: &str) -> String {
    let shown: String = text.chars().take(60).collect();
    let more = if shown.len() < text.len() { "..." } else { "" };
    format!("`{}{more}`", shown.escape_debug())
}

/// The records of the log of one bus. An error names its line.
pub struct Reader<R> {
    lines: Lines<R>,
    line: u64,
    interface: Option<String>,
}

impl<R: Read> Reader<R> {
    /// Waits for the start of the input, which tells whether it is UTF-8 or UTF-16.
    pub fn new(input: R) -> Result<Self> {
        Ok(Self {
            lines: Lines::new(input).context("cannot read the log")?,
            line: 0,
            interface: None,
        })
    }

    /// The number of the line that gave the last record.
    pub fn line(&self) -> u64 {
        self.line
    }

    fn read(&mut self) -> Result<Option<Record>> {
        loop {
            self.line += 1;
            let Some(line) = self.lines.next_line()? else {
                return Ok(None);
            };
            if let Some(record) = Record::parse(&line)? {
                let first = self
                    .interface
                    .get_or_insert_with(|| record.interface.clone());
                ensure!(
                    first.eq_ignore_ascii_case(&record.interface),
                    "the log mixes the buses {} and {}; keep the lines of one, with grep for example",
                    quoted(first),
                    quoted(&record.interface)
                );
                return Ok(Some(record));
            }
        }
    }
}

impl<R: Read> Iterator for Reader<R> {
    type Item = Result<Record>;

    fn next(&mut self) -> Option<Result<Record>> {
        let record = self.read();
        record
            .with_context(|| format!("line {}", self.line))
            .transpose()
    }
}
