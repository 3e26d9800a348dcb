//! One pass over the records of a new set, in short steps.

use crate::dictionary::{Attributes, Cursor, DataType, Entry, ObjectDictionary, index};
use crate::node::{Context, Hooks};
use crate::storage::StorageError;
use crate::storage::record::{self, HEADER_LEN, Head, Name, Reader, Record, Sets};
use crate::wire::Address;

/// The most bytes of a string or an old record that one step puts.
const PIECE: usize = size_of::<Head>();

/// Which records of the old set the new one keeps, unless they are replaced or restored.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Leftovers {
    All,
    /// The set did not fit, so the records that only other firmware can load are left out.
    Own,
    None,
}

/// The parts of a set, in their order.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Part {
    /// The records of index 0.
    Settings,
    /// The present values.
    Values,
    Leftovers,
    End,
}

/// A job has two passes. The first only measures the new set, and the second writes it.
#[repr(C)]
pub(super) struct Pass {
    is_writing: bool,
    part: Part,
    /// How many bytes of a record that takes several steps are still to come.
    rest: u16,
    /// The length of the new set so far.
    len: u32,
    /// Where the last leftover ends in the old set. Measuring finds it, and writing stops there. So
    /// a set with no leftovers is written without the old one.
    leftovers_end: u32,
    /// Measured: placed right after `rest`, it would link a routine that clears unaligned bytes.
    cursor: Cursor,
    /// The offset in the old set.
    at: u32,
}

impl Pass {
    pub const NONE: Self = Self {
        is_writing: false,
        part: Part::Settings,
        cursor: Cursor::START,
        at: 0,
        rest: 0,
        len: 0,
        leftovers_end: 0,
    };

    pub fn begin_measuring(&mut self) {
        self.begin(false);
        (self.len, self.leftovers_end) = (0, 0);
    }

    pub fn begin_writing(&mut self) {
        self.begin(true);
    }

    #[inline]
    fn begin(&mut self, is_writing: bool) {
        (self.is_writing, self.part) = (is_writing, Part::Settings);
        (self.cursor, self.at, self.rest) = (Cursor::START, 0, 0);
    }

    pub fn is_done(&self) -> bool {
        self.part == Part::End
    }

    pub fn len(&self) -> u32 {
        self.len
    }

    #[inline(never)]
    fn put(&mut self, sets: &mut (impl Sets + ?Sized), bytes: &[u8]) -> Result<(), StorageError> {
        if self.is_writing {
            return sets.append_new(bytes);
        }
        self.count(bytes.len());
        Ok(())
    }

    fn count(&mut self, bytes: usize) {
        self.len = self.len.wrapping_add(bytes as u32);
    }

    #[inline(always)] // Measured: with no wide numbers, half of `bits` is then known to be 0.
    fn put_number(
        &mut self,
        sets: &mut (impl Sets + ?Sized),
        name: Name,
        width: usize,
        bits: u64,
    ) -> Result<(), StorageError> {
        let head = name.head(width as u16, bits);
        self.put(sets, head.0.get(..HEADER_LEN + width).unwrap_or_default())
    }

    #[inline(never)]
    fn put_setting(
        &mut self,
        sets: &mut (impl Sets + ?Sized),
        address: Address,
        value: u8,
    ) -> Result<(), StorageError> {
        self.put_number(
            sets,
            Name::new(address, DataType::Unsigned8),
            1,
            value.into(),
        )
    }

    /// Puts the next piece of a record, whose `rest` starts with `bytes`.
    #[inline]
    fn put_piece(
        &mut self,
        sets: &mut (impl Sets + ?Sized),
        rest: usize,
        bytes: &[u8],
    ) -> Result<(), StorageError> {
        let len = rest.min(PIECE);
        self.rest = (rest - len) as u16;
        self.put(sets, bytes.get(..len).unwrap_or(bytes))
    }

    /// Puts the header of a string, or else its next piece.
    fn put_string(
        &mut self,
        sets: &mut (impl Sets + ?Sized),
        name: Name,
        text: &[u8],
    ) -> Result<(), StorageError> {
        let rest = usize::from(self.rest);
        if rest == 0 {
            self.rest = text.len() as u16;
            self.put(sets, &name.head(self.rest, 0).0[..HEADER_LEN])
        } else {
            let done = text.len().wrapping_sub(rest);
            self.put_piece(sets, rest, text.get(done..).unwrap_or_default())
        }
    }
}

/// What spares the steps of one poll from reading and searching for each old record.
#[repr(C)]
pub(super) struct OldSet {
    /// The last one that was looked up.
    entry: Entry,
    reader: Reader,
}

impl OldSet {
    #[inline]
    pub fn new(len: u32) -> Self {
        Self {
            entry: Entry::NONE,
            reader: Reader::new(len),
        }
    }
}

impl<D: ObjectDictionary> Context<D> {
    /// Whether a pass that writes is spoilt by a change of this number. That is so only between its
    /// own record and the last present value.
    #[inline]
    pub(super) fn pass_depends_on(&self, number: &Entry) -> bool {
        let pass = &self.saving.job.pass;
        // The walk is not in the order of the addresses among the PDOs.
        pass.part == Part::Values
            && (number.address().index() < index::APPLICATION
                || self.image.has_passed(pass.cursor, number.address()))
    }

    /// Takes one step of the pass.
    #[inline]
    pub(super) fn step_pass(
        &mut self,
        hooks: &impl Hooks<D>,
        sets: &mut (impl Sets + ?Sized),
        old: &mut OldSet,
    ) -> Result<(), StorageError> {
        match self.saving.job.pass.part {
            Part::Settings => self.put_settings(sets),
            Part::Values => self.put_value(hooks, sets),
            Part::Leftovers | Part::End => self.put_leftover(sets, old),
        }
    }

    #[inline]
    fn put_settings(&mut self, sets: &mut (impl Sets + ?Sized)) -> Result<(), StorageError> {
        let (request, job) = (&self.saving.request, &mut self.saving.job);
        job.pass.part = Part::Values;
        if request.saves_address() {
            if let Some(rate) = request.bit_rate() {
                job.pass.put_setting(sets, record::BIT_RATE, rate)?;
            }
            job.pass
                .put_setting(sets, record::NODE_ID, request.node_id())?;
        }
        if job.reports_damage {
            job.pass.put_setting(sets, record::DAMAGE, 1)?;
        }
        Ok(())
    }

    #[inline(never)]
    fn put_value(
        &mut self,
        hooks: &impl Hooks<D>,
        sets: &mut (impl Sets + ?Sized),
    ) -> Result<(), StorageError> {
        let pass = &mut self.saving.job.pass;
        let Some(entry) = self.image.next_stored(&mut pass.cursor) else {
            pass.part = Part::Leftovers;
            return Ok(());
        };
        if !self.saves_value(&entry) || self.is_empty_place(hooks, &entry) {
            return Ok(());
        }
        let (is_string, pass) = (self.is_stored_string(&entry), &mut self.saving.job.pass);
        if !pass.is_writing {
            let string = is_string.then(|| self.image.bytes(&entry));
            pass.count(HEADER_LEN + string.map_or(entry.width(), <[u8]>::len));
            return Ok(());
        }
        let mut name = Name::new(entry.address(), entry.data_type());
        if is_string {
            pass.put_string(sets, name, self.image.bytes(&entry))?;
            if pass.rest != 0 {
                pass.cursor.step_back();
            }
            return Ok(());
        }
        let mut bits = self.image.bits(&entry);
        if let Some(stand_in) = hooks.stored_number(entry.address()) {
            bits = stand_in;
        } else if let Some(word) = self.image.without_node_id(&entry, bits as u32) {
            (name, bits) = (name.relative(), word.into());
        }
        pass.put_number(sets, name, entry.width(), bits)
    }

    /// Whether this is an entry of a mapping that maps nothing, as by default. Such entries would be
    /// half of a usual set. They need no record, as the stored count says which entries are in use.
    /// The first is always stored, because a multiplexed PDO uses it whatever it holds.
    #[inline]
    fn is_empty_place(&self, hooks: &impl Hooks<D>, entry: &Entry) -> bool {
        let address = entry.address();
        index::is_mapping(address.index())
            && address.sub() > 1
            && self.image.is_zero_by_default(entry)
            && hooks.stored_number(address).is_none()
    }

    /// Skips an old record, or copies its next piece.
    #[inline]
    fn put_leftover(
        &mut self,
        sets: &mut (impl Sets + ?Sized),
        old: &mut OldSet,
    ) -> Result<(), StorageError> {
        let job = &mut self.saving.job;
        let (at, mut rest, set_len) = (job.pass.at, job.pass.rest.into(), old.reader.set_len());
        if at >= set_len || (job.pass.is_writing && at >= job.pass.leftovers_end) {
            job.pass.part = Part::End;
            return Ok(());
        }
        let head = old.reader.bytes(sets, at)?;
        if rest == 0 {
            let record = Record::parse(head, set_len - at)?;
            rest = record.size();
            if !self.is_left_over(&mut old.entry, record.address()) {
                self.saving.job.pass.at = at + rest;
                return Ok(());
            }
        }
        let pass = &mut self.saving.job.pass;
        pass.at = at + rest.min(PIECE as u32);
        if !pass.is_writing {
            pass.leftovers_end = pass.at;
        }
        pass.put_piece(sets, rest as usize, head)
    }

    /// Whether the old set's record for `address` goes into the new one.
    #[inline]
    fn is_left_over(&self, entry: &mut Entry, address: Address) -> bool {
        if !self.image.seek(entry, address) {
            *entry = Entry::placeholder(address);
        }
        let is_replaced = if entry.is(Attributes::PERSISTENT) {
            self.saves_value(entry)
        } else if entry.address().index() != 0 {
            // Records of entries that this firmware does not have stay, for the firmware that does.
            self.saving.job.leftovers != Leftovers::All
        } else {
            entry.address() == record::DAMAGE || self.saving.request.saves_address()
        };
        !is_replaced && !self.drops(entry)
    }

    /// A download into the entry's place has left it with no value, so its stored one stays.
    #[inline]
    fn saves_value(&self, entry: &Entry) -> bool {
        self.saves(entry) && !self.is_being_overwritten(entry)
    }
}
