//! What the reader and the checker have to say, and where.

use std::fmt;
use std::sync::Arc;

/// How much a [`Diagnostic`] matters.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Severity {
    /// Something is unusual, but may well be meant.
    Warning,
    /// The file contradicts itself or the standard, but can be used.
    Inconsistency,
    /// The file cannot be used without guessing.
    Error,
}

impl fmt::Display for Severity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Warning => "warning",
            Self::Inconsistency => "inconsistent",
            Self::Error => "error",
        })
    }
}

/// A warning, an inconsistency or an error. It displays as `file:line: message`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Diagnostic {
    severity: Severity,
    file: Arc<str>,
    line: Line,
    message: String,
}

impl Diagnostic {
    /// How much it matters.
    pub fn severity(&self) -> Severity {
        self.severity
    }

    /// The name of the file.
    pub fn file(&self) -> &str {
        &self.file
    }

    /// The line, counted from 1, unless it is about the whole file.
    pub fn line(&self) -> Option<usize> {
        self.line
    }

    /// The cause, without file and line.
    pub fn message(&self) -> &str {
        &self.message
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(f, "{}:{line}: {}", self.file, self.message),
            None => write!(f, "{}: {}", self.file, self.message),
        }
    }
}

impl core::error::Error for Diagnostic {}

/// Where something was written, if it came from a file.
pub(crate) type Line = Option<usize>;

pub(crate) type Result<T> = std::result::Result<T, Diagnostic>;

/// The most diagnostics that are kept for one file. The rest are only counted.
const MOST_KEPT: usize = 10_000;

/// Collects the diagnostics of one file.
pub(crate) struct Report {
    file: Arc<str>,
    found: Vec<Diagnostic>,
    /// How many were not kept, and the worst of them.
    dropped: (usize, Severity),
}

impl Report {
    pub fn new(file: &str) -> Self {
        Self {
            file: file.into(),
            found: Vec::new(),
            dropped: (0, Severity::Warning),
        }
    }

    pub fn warn(&mut self, line: impl Into<Line>, message: impl Into<String>) {
        self.add(Severity::Warning, line.into(), message.into());
    }

    pub fn inconsistent(&mut self, line: impl Into<Line>, message: impl Into<String>) {
        self.add(Severity::Inconsistency, line.into(), message.into());
    }

    pub fn add(&mut self, severity: Severity, line: Line, message: String) {
        if self.found.len() < MOST_KEPT {
            self.found.push(self.make(severity, line, message));
        } else {
            self.dropped = (self.dropped.0 + 1, self.dropped.1.max(severity));
        }
    }

    pub fn error(&self, line: impl Into<Line>, message: impl Into<String>) -> Diagnostic {
        self.make(Severity::Error, line.into(), message.into())
    }

    pub fn extend(&mut self, earlier: &[Diagnostic]) {
        self.found.extend_from_slice(earlier);
    }

    /// Everything found, in the order of the file, without repeats.
    pub fn finish(mut self) -> Vec<Diagnostic> {
        self.found.sort_by_key(|found| found.line);
        self.found.dedup();
        if let (count @ 1.., severity) = self.dropped {
            self.found.push(self.make(
                severity,
                None,
                format!("{count} more findings are not shown"),
            ));
        }
        self.found
    }

    fn make(&self, severity: Severity, line: Line, message: String) -> Diagnostic {
        Diagnostic {
            severity,
            file: self.file.clone(),
            line,
            message,
        }
    }
}

/// Text from a file, made short and safe for a terminal.
pub(crate) fn quote(text: &str) -> String {
    const LONGEST: usize = 48;
    let mut chars = text.chars();
    let mut quoted = String::from("`");
    for c in chars.by_ref().take(LONGEST) {
        match c {
            '"' | '\'' | '\\' => quoted.push(c),
            _ => quoted.extend(c.escape_debug()),
        }
    }
    quoted + if chars.next().is_some() { "...`" } else { "`" }
}

/// An entry's address as messages show it.
pub(crate) fn at(index: u16, sub_index: u8) -> String {
    format!("{index:04X}:{sub_index:02X}")
}
