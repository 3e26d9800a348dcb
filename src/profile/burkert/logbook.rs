//! The latest events, and their upload as XML.

use super::status::Slot;
use super::xml::{Field, Window};
use super::{Family, Namur};
use crate::{AbortCode, Context, ErrorCode};

/// How many events an upload shows.
const SHOWN: u32 = 24;
/// How many are kept. The rest is room for those that come during an upload.
const KEPT: u32 = 32;
const TEXT_BYTES: usize = 64;

const START: &str =
    "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<logbook serial=\"%\" boots=\"%\">\n";
const TEXTS: &[&str; 3] = &[
    "<name>%</name>\n",
    "<location>%</location>\n",
    "<description>%</description>\n",
];
const EVENT: &str = "<event number=\"%\" time=\"%\" kind=\"%\" status=\"%\" code=\"%\">%</event>\n";
const END: &str = "</logbook>\n";

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) enum Kind {
    Raised,
    Cleared,
    /// Something that has no end.
    Noted,
}

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
struct Record {
    operating_time_s: u32,
    /// `None` until the record is used. An unused one is all zeros, which take no flash.
    text: Option<&'static str>,
    code: ErrorCode,
    status: Namur,
    kind: Kind,
}

/// What an upload shows. It is fixed at the start, as the size has been promised.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
struct Upload {
    /// The displayed name, location and description, padded with NULs.
    texts: [[u8; TEXT_BYTES]; 3],
    serial: u32,
    boots: u32,
    /// The number of the first event, and how many follow.
    first: u32,
    count: u32,
    /// The part in which the last read began, and its offset. The next read goes on from there.
    cursor: (u32, u32),
}

#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Logbook {
    records: [Record; KEPT as usize],
    /// The number of the next event, counting from 0.
    next: u32,
    upload: Upload,
}

/// The parts before the events: the start of the document, and three texts.
const HEAD_PARTS: u32 = 4;

impl Logbook {
    pub const EMPTY: Self = Self {
        records: [Record {
            operating_time_s: 0,
            text: None,
            code: ErrorCode::NO_ERROR,
            status: Namur::DiagnosticsInactive,
            kind: Kind::Raised,
        }; KEPT as usize],
        next: 0,
        upload: Upload {
            texts: [[0; TEXT_BYTES]; 3],
            serial: 0,
            boots: 0,
            first: 0,
            count: 0,
            cursor: (0, 0),
        },
    };

    #[inline(never)]
    pub fn add<D: Family>(&mut self, cx: &Context<D>, kind: Kind, diagnosis: &Slot) {
        self.records[(self.next % KEPT) as usize] = Record {
            operating_time_s: cx.get(D::KEYS.operating_time_s),
            kind,
            text: diagnosis.text,
            code: diagnosis.code,
            status: diagnosis.status,
        };
        self.next = self.next.wrapping_add(1);
    }

    /// Fixes the document, and returns its size.
    pub fn begin_upload<D: Family>(&mut self, cx: &Context<D>) -> u32 {
        let upload = &mut self.upload;
        let [name, location, description] = &mut upload.texts;
        copy_text(name, cx.get_bytes(const { D::KEYS.displayed_name }));
        copy_text(location, cx.get_bytes(const { D::KEYS.location }));
        copy_text(description, cx.get_bytes(const { D::KEYS.description }));
        upload.serial = cx.get(D::KEYS.serial);
        upload.boots = cx.get(D::KEYS.boot_count);
        upload.count = self.next.min(SHOWN);
        upload.first = self.next.wrapping_sub(upload.count);
        upload.cursor = (0, 0);

        let mut nowhere = Window::new(&mut [], 0, 0);
        for part in 0..self.parts() {
            self.write_part(part, &mut nowhere);
        }
        nowhere.position
    }

    pub fn read(&mut self, offset: u32, buffer: &mut [u8]) -> Result<usize, AbortCode> {
        if self.next.wrapping_sub(self.upload.first) > KEPT {
            return Err(AbortCode::DEVICE_STATE);
        }
        let (first_part, position) = Some(self.upload.cursor)
            .filter(|(_, position)| *position <= offset)
            .unwrap_or_default();
        let (wanted, mut window) = (buffer.len(), Window::new(buffer, offset, position));
        for part in first_part..self.parts() {
            if window.position <= offset {
                self.upload.cursor = (part, window.position);
            }
            self.write_part(part, &mut window);
            if window.filled() == wanted {
                break;
            }
        }
        Ok(window.filled())
    }

    fn parts(&self) -> u32 {
        self.upload.count.saturating_add(HEAD_PARTS + 1)
    }

    fn write_part(&self, part: u32, out: &mut Window<'_>) {
        let upload = &self.upload;
        if part == 0 {
            out.fill(
                START,
                &[Field::Decimal(upload.serial), Field::Decimal(upload.boots)],
            );
        } else if let Some((template, text)) = TEXTS
            .get(part as usize - 1)
            .zip(upload.texts.get(part as usize - 1))
        {
            out.fill(template, &[Field::Text(text)]);
        } else if part - HEAD_PARTS < upload.count {
            let number = upload.first.wrapping_add(part - HEAD_PARTS);
            self.records[(number % KEPT) as usize].write(number, out);
        } else {
            out.fill(END, &[]);
        }
    }
}

#[inline(never)]
fn copy_text(copy: &mut [u8; TEXT_BYTES], text: &[u8]) {
    for (position, byte) in copy.iter_mut().enumerate() {
        *byte = text.get(position).copied().unwrap_or(0);
    }
}

impl Record {
    fn write(&self, number: u32, out: &mut Window<'_>) {
        let kind = match self.kind {
            Kind::Raised => "raised",
            Kind::Cleared => "cleared",
            Kind::Noted => "noted",
        };
        let status = match self.status {
            Namur::DiagnosticsInactive | Namur::DiagnosticsActive => "info",
            Namur::MaintenanceRequired => "maintenance",
            Namur::OutOfSpecification => "out-of-specification",
            Namur::FunctionCheck => "function-check",
            Namur::Failure => "failure",
        };
        let fields = [
            Field::Decimal(number),
            Field::Decimal(self.operating_time_s),
            Field::Text(kind.as_bytes()),
            Field::Text(status.as_bytes()),
            Field::Hex(self.code.get()),
            Field::Text(self.text.unwrap_or_default().as_bytes()),
        ];
        out.fill(EVENT, &fields);
    }
}
