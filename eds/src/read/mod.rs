//! Reads EDS and DCF files as they are really written.
//!
//! Bytes become text (`decode`), text becomes sections (`sections`), and sections become the
//! model (`header`, `objects`).

mod compact;
mod decode;
mod entry;
mod foreign;
mod header;
mod limits;
mod line;
mod lists;
mod literal;
mod objects;
mod sections;
mod types;

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::diagnostic::Report;
use crate::{CodePage, Diagnostic, Eds};
pub(crate) use sections::unquote;

/// The largest file that is read, in bytes.
pub const MAX_FILE_SIZE: usize = 16 << 20;

/// The most entries that `CompactSubObj` may stand for in one file.
pub const MAX_IMPLIED_ENTRIES: usize = 1 << 17;

impl Eds {
    /// Reads an EDS or a DCF from a file.
    ///
    /// # Errors
    ///
    /// If the file cannot be read, and as [`parse`](Self::parse).
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Diagnostic> {
        Self::load_with(path, None)
    }

    /// Like [`load`](Self::load), with the code page of the file in case it is not Unicode.
    ///
    /// # Errors
    ///
    /// As [`load`](Self::load).
    pub fn load_with(
        path: impl AsRef<Path>,
        code_page: Option<CodePage>,
    ) -> Result<Self, Diagnostic> {
        let name = path.as_ref().display().to_string();
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| file.take(MAX_FILE_SIZE as u64 + 1).read_to_end(&mut bytes))
            .map_err(|error| Report::new(&name).error(None, format!("cannot be read: {error}")))?;
        Self::parse_with(&name, bytes, code_page)
    }

    /// Reads an EDS or a DCF from memory. Diagnostics call it `name`.
    ///
    /// # Errors
    ///
    /// If it is larger than [`MAX_FILE_SIZE`], is another kind of file, or has a broken
    /// heading or an object's key without `=`. Other defects become [`warnings`](Self::warnings).
    /// A value whose meaning is not clear is left out, and fails [`check`](Self::check).
    pub fn parse(name: &str, bytes: impl AsRef<[u8]>) -> Result<Self, Diagnostic> {
        Self::parse_with(name, bytes, None)
    }

    /// Like [`parse`](Self::parse), with the code page of the bytes in case they are not Unicode.
    ///
    /// # Errors
    ///
    /// As [`parse`](Self::parse).
    pub fn parse_with(
        name: &str,
        bytes: impl AsRef<[u8]>,
        code_page: Option<CodePage>,
    ) -> Result<Self, Diagnostic> {
        let (bytes, mut report) = (bytes.as_ref(), Report::new(name));
        if bytes.len() > MAX_FILE_SIZE {
            return Err(report.error(
                None,
                format!("is larger than the limit of {} MiB", MAX_FILE_SIZE >> 20),
            ));
        }
        let text = decode::decode(bytes, code_page, &mut report)?;
        if let Some(format) = foreign::describe(&text) {
            return Err(report.error(None, format!("is not an EDS for CANopen, but {format}")));
        }
        let sections = sections::split(&text, &mut report)?;
        let mut eds = Self {
            source: name.into(),
            ..Self::default()
        };
        eds.objects = objects::read(&sections, &mut report)?;
        if eds.objects.is_empty() {
            return Err(report.error(
                None,
                "is not an EDS or DCF: it has no object section such as [1000]",
            ));
        }
        header::read(&sections, &mut eds, &mut report)?;
        lists::compare(&sections, &eds, &mut report);
        eds.warnings = report.finish();
        Ok(eds)
    }
}
