//! A line of the trace, and its layout.

use std::fmt;
use std::time::Duration;

use anstyle::{AnsiColor, Style};
use canopen_device::CanId;

/// How much a line says that the lines around it do not.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Weight {
    /// A handshake, a segment, or a repeat of the last heartbeat or PDO.
    Routine,
    /// Process data or SYNC.
    Cyclic,
    /// A command, a value, or a change of state.
    Event,
    /// An abort or an emergency.
    Fault,
}

#[derive(Clone, Copy)]
pub(super) enum Direction {
    ToDevice,
    FromDevice,
    Unknown,
}

/// Who a frame is for, or from.
#[derive(Default)]
pub(super) struct Party {
    pub(super) label: String,
    /// In the list of nodes.
    pub(super) place: Option<usize>,
}

impl Party {
    pub(super) fn anonymous(label: &str) -> Self {
        Self {
            label: label.to_owned(),
            place: None,
        }
    }
}

/// What a frame means.
pub(super) struct Meaning {
    pub(super) service: String,
    pub(super) text: String,
    pub(super) weight: Weight,
}

impl Meaning {
    pub(super) fn new(weight: Weight, service: impl Into<String>, text: impl Into<String>) -> Self {
        Self {
            service: service.into(),
            text: text.into(),
            weight,
        }
    }
}

/// A decoded frame. `{:.3}` shows the time in milliseconds; `{:#}` folds a long list of values.
pub struct Line {
    pub(super) time: Option<Duration>,
    /// `None` for something that happens off the bus.
    pub(super) id: Option<CanId>,
    pub(super) direction: Direction,
    pub(super) party: Party,
    pub(super) meaning: Meaning,
}

impl Line {
    pub fn weight(&self) -> Weight {
        self.meaning.weight
    }

    /// Where the device that it concerns is among the named ones, or a place past them.
    pub fn place(&self) -> Option<usize> {
        self.party.place
    }
}

impl fmt::Display for Line {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let digits = out.precision().unwrap_or(6).min(6);
        let time = self.time.map_or(String::new(), |time| {
            let fraction = format!("{:06}", time.subsec_micros());
            format!("{:>3}.{fraction:.digits$}  ", time.as_secs())
        });
        let arrow = match self.direction {
            Direction::ToDevice => "->",
            Direction::FromDevice => "<-",
            Direction::Unknown => "  ",
        };
        let Meaning { service, text, .. } = &self.meaning;
        let id = self.id.map(|id| id.to_string()).unwrap_or_default();
        let head = format!(
            "{time}{id:3} {arrow} {:<16} {service:<10} ",
            self.party.label
        );
        let style = match self.weight() {
            Weight::Routine => Style::new().dimmed(),
            Weight::Cyclic => AnsiColor::Cyan.on_default(),
            Weight::Event => Style::new(),
            Weight::Fault => AnsiColor::Yellow.on_default(),
        };
        let line = if out.alternate() {
            fold(&head, text)
        } else {
            head + text
        };
        write!(out, "{style}{}{style:#}", line.trim_end())
    }
}

/// Continues below the start of `text` where the line would be too long.
fn fold(head: &str, text: &str) -> String {
    const WIDTH: usize = 100;
    let room = WIDTH.saturating_sub(head.len());
    // A name stays with its value if the two fit on a line.
    let parts = text.split_inclusive(", ").flat_map(|item| {
        match item
            .find(" = ")
            .map(|at| at + 3)
            .or(item.find(": ").map(|at| at + 2))
        {
            Some(at) if item.len() > room => vec![&item[..at], &item[at..]],
            _ => vec![item],
        }
    });
    let (mut folded, mut used) = (head.to_owned(), 0);
    for part in parts {
        if used > 0 && used + part.trim_end().len() > room {
            folded = format!("{}\n{:2$}", folded.trim_end(), "", head.len());
            used = 0;
        }
        folded += part;
        used += part.len();
    }
    folded
}
