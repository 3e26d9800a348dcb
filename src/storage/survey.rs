//! The search for the newest set in the two banks of a flash.

use core::ops::Range;

use super::format::{CHECKSUM_LEN, MARKER_LEN, Marker, OPENING, Set, round_up};
use super::memory::{Memory, Piece};

/// The search looks at every multiple of this, however much blank flash lies before it.
pub const LONGEST_STEP: u32 = 1024;

/// How much flash a set of `len` bytes takes, with its markers, if that is at most `room`.
#[inline]
pub fn size_within<M: Memory>(len: u32, room: u32) -> Option<u32> {
    (len < room)
        .then(|| size_in_flash::<M>(len))
        .filter(|size| *size <= room)
}

/// `len` is less than a bank, and so less than half of all offsets.
fn size_in_flash<M: Memory>(len: u32) -> u32 {
    (len + MARKER_LEN + CHECKSUM_LEN + 2 * M::UNIT - 1) & !(M::UNIT - 1)
}

/// What the two banks hold.
#[derive(Debug)]
#[repr(C)]
pub struct Survey {
    /// If there is none, its offset is in the first bank.
    pub newest: Set,
    /// The highest sequence number on any marker, and on any seal.
    pub last_begun: u32,
    pub last_sealed: u32,
    /// The blank flash in which the next set can be written.
    pub room: Range<u32>,
}

impl Survey {
    /// Before the search of the banks at `start`.
    // Measured: as all zeros it is copied through the builder, which can link `memcpy`.
    #[inline]
    pub fn new(start: u32) -> Self {
        Self {
            newest: no_set(start),
            last_begun: 0,
            last_sealed: 0,
            room: start..start,
        }
    }

    /// Checks the newest set, and an older one only if that is not intact. Tells whether any of the
    /// flash could be read.
    #[inline]
    pub fn search<M: Memory>(&mut self, flash: &mut M, start: u32, bank_len: u32) -> bool {
        let mut search = Search {
            piece: Piece::new(),
            flash,
            survey: self,
            highest: u32::MAX,
            is_readable: false,
        };
        loop {
            search.survey.newest = no_set(start);
            search.is_readable = false;
            for bank in 0..2 {
                let start = start + bank * bank_len;
                search.scan(start..start + bank_len);
            }
            let newest = &search.survey.newest;
            // The checksum of four blank bytes is blank too, so only a seal proves such a set.
            let needs_seal = newest.len == 4 && newest.sequence > search.survey.last_sealed;
            if newest.sequence == 0
                || (!needs_seal && newest.is_intact(search.flash, &mut search.piece) == Ok(true))
            {
                return search.is_readable;
            }
            search.highest = newest.sequence - 1;
        }
    }

    /// A set that was cut short has no seal, and is no damage.
    pub fn is_damaged(&self) -> bool {
        self.last_sealed > self.newest.sequence
    }
}

fn no_set(start: u32) -> Set {
    Set {
        sequence: 0,
        offset: start + MARKER_LEN,
        len: 0,
    }
}

/// What a piece of the flash looks like.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u32)]
enum Sight {
    Ones,
    Zeros,
    Marker,
    /// With ECC a torn unit cannot be read. It counts as used too.
    Used,
}

#[repr(C)]
struct Search<'a, M> {
    /// The one that was last looked at.
    piece: Piece,
    flash: &'a mut M,
    survey: &'a mut Survey,
    /// The last sequence number that may be the newest.
    highest: u32,
    is_readable: bool,
}

impl<M: Memory> Search<'_, M> {
    #[inline(never)]
    fn look(&mut self, at: u32) -> Sight {
        if self.flash.read_piece(at, &mut self.piece).is_err() {
            return Sight::Used;
        }
        self.is_readable = true;
        let [a, b, c, d] = self.piece.words();
        if a & b & c & d == u32::MAX {
            Sight::Ones
        } else if a | b | c | d == 0 {
            Sight::Zeros
        } else if Marker::parse(&self.piece).is_some() {
            Sight::Marker
        } else {
            Sight::Used
        }
    }

    /// Notes the markers of a bank, and its room if it has the newest set so far.
    ///
    /// Blank flash after a seal is crossed in growing steps. After anything else every piece is
    /// looked at, so that a torn or damaged set hides nothing behind it.
    #[inline]
    fn scan(&mut self, bank: Range<u32>) {
        // No set ends in zeros, so such a bank was erased to 00h.
        let last = self.look(bank.end - MARKER_LEN);
        let (mut at, mut blank_from) = (bank.start, bank.start);
        // 0 while the steps must not grow.
        let mut step = MARKER_LEN;
        while at < bank.end {
            let sight = self.look(at);
            if sight == Sight::Ones || (sight == Sight::Zeros && last == Sight::Zeros) {
                if step < LONGEST_STEP && at & step == 0 {
                    step *= 2;
                }
                at = at.saturating_add(step.max(MARKER_LEN));
                continue;
            }
            step = 0;
            at += MARKER_LEN;
            if sight == Sight::Marker {
                let marker = Marker::of(&self.piece);
                let mut set = Set {
                    sequence: marker.sequence,
                    offset: at,
                    len: marker.len,
                };
                let rest = bank.end - at + MARKER_LEN;
                if marker.is_seal() {
                    self.survey.last_sealed = self.survey.last_sealed.max(set.sequence);
                    step = MARKER_LEN;
                } else if marker.kind == OPENING
                    && let Some(size) = size_within::<M>(set.len, rest)
                {
                    self.skip_alike(&mut set, size, bank.end - size + MARKER_LEN);
                    if set.sequence > self.survey.newest.sequence && set.sequence <= self.highest {
                        self.survey.newest = set;
                    }
                    // The place of its seal is taken, even if it is blank.
                    blank_from = set.offset - MARKER_LEN + size;
                    at = set.offset
                        + ((set.len + CHECKSUM_LEN + MARKER_LEN - 1) & !(MARKER_LEN - 1));
                }
                self.survey.last_begun = self.survey.last_begun.max(set.sequence);
            }
            blank_from = blank_from.max(at);
        }
        if self.survey.newest.offset > bank.start {
            if M::UNIT > MARKER_LEN {
                blank_from = round_up(blank_from, M::UNIT);
            }
            self.survey.room = blank_from..bank.end;
        }
    }

    /// Moves on to the last of the sets that follow `set` with its length, up to `last_offset`.
    /// Most sets have one length, so a full bank takes few reads.
    #[inline]
    fn skip_alike(&mut self, set: &mut Set, size: u32, last_offset: u32) {
        let mut sets = 1;
        while sets != 0 {
            // `sets` doubles only after so many were found, so this cannot overflow.
            let (distance, sequence) = (sets * size, set.sequence.wrapping_add(sets));
            if distance <= last_offset - set.offset
                && (sets..=self.highest).contains(&sequence)
                && self.look(set.offset - MARKER_LEN + distance) == Sight::Marker
                && matches!(Marker::of(&self.piece), next
                    if (next.kind, next.sequence, next.len) == (OPENING, sequence, set.len))
            {
                (set.offset, set.sequence) = (set.offset + distance, sequence);
                sets *= 2;
            } else {
                sets /= 2;
            }
        }
    }
}
