//! What a table needs from the node. As a constant it lets the compiler drop unused services.

use super::{Attributes, Row, index};
use crate::wire::{Address, BitRates};

/// The SDO transfers that a device supports.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum SdoTransfers {
    /// Only values of up to 4 bytes.
    Expedited,
    /// Expedited and segmented.
    #[default]
    Segmented,
    /// Expedited, segmented, and block with CRC.
    Block,
}

/// What a dictionary decides that its objects do not show.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Options {
    /// The SDO transfers.
    pub sdo_transfers: SdoTransfers,
    /// How long an SDO server waits for the client's next frame.
    pub sdo_timeout_ms: u16,
    /// Whether the device is an LSS slave.
    pub lss: bool,
    /// Whether LSS may take the node-ID away, by setting FFh.
    pub lss_unconfigure: bool,
    /// The bit rates that LSS accepts.
    pub bit_rates: BitRates,
    /// Whether a PDO can be a multiplexed one.
    pub mpdo: bool,
    /// Whether a PDO can map part of a byte. [`Layout::of`] turns it on for a mappable boolean.
    pub bit_mapping: bool,
    /// The unit of the TPDOs' inhibit time.
    pub inhibit_unit_us: u16,
    /// How many errors firmware can have raised at once, and how many EMCYs can wait to be sent.
    pub errors: u8,
    /// Whether the errors that are still active are sent again after each error reset.
    pub replays_errors: bool,
    /// The bits of the error register that the device uses.
    pub register_mask: u8,
    /// Whether the errors that the node raises itself have zeros in their manufacturer bytes.
    pub hides_error_details: bool,
    /// Whether 1020h goes to zero when a setting changes.
    pub verifies_configuration: bool,
    /// Whether 1F80h decides if the node starts itself.
    pub follows_nmt_startup: bool,
    /// Whether 1012h may turn the TIME producer on.
    pub produces_time: bool,
}

impl Options {
    /// Segmented SDO with a 1 s timeout, LSS at the standard rates, no MPDO, 100 µs and 8 errors.
    pub const DEFAULT: Self = Self {
        sdo_transfers: SdoTransfers::Segmented,
        sdo_timeout_ms: 1000,
        lss: true,
        lss_unconfigure: true,
        bit_rates: BitRates::STANDARD,
        mpdo: false,
        bit_mapping: false,
        inhibit_unit_us: 100,
        errors: 8,
        replays_errors: false,
        register_mask: 0xFF,
        hides_error_details: false,
        verifies_configuration: false,
        follows_nmt_startup: false,
        produces_time: false,
    };
}

impl Default for Options {
    fn default() -> Self {
        Self::DEFAULT
    }
}

/// The optional things that a table has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(crate) struct Has(u32);

bitflags::bitflags! {
    impl Has: u32 {
        const GUARDING = 1 << 0;
        const SYNC_PRODUCER = 1 << 1;
        const SYNC_WINDOW = 1 << 2;
        const SYNC_COUNTER = 1 << 3;
        const TIME = 1 << 4;
        const EMCY_INHIBIT = 1 << 5;
        const HISTORY = 1 << 6;
        const ERROR_BEHAVIOUR = 1 << 7;
        const STORE_COMMANDS = 1 << 8;
        const SDO_CHANNELS = 1 << 9;
        const RPDO_DEADLINE = 1 << 10;
        const STREAMS = 1 << 11;
        const WRITABLE_MAPPING = 1 << 12;
        const BOOLEANS = 1 << 13;
        /// The PDOs are not numbered 1, 2, 3 and so on.
        const PDO_GAPS = 1 << 14;
        const BUFFERED_STRINGS = 1 << 15;
        const SYNC_START = 1 << 16;
        const SIGNED_IN_PDO = 1 << 17;
        /// A number of more than 32 bits.
        const WIDE_NUMBERS = 1 << 18;
        /// An EDS file can leave out sub-index 0.
        const OBJECT_WITHOUT_SUB_0 = 1 << 19;
        const STORED_STRINGS = 1 << 20;
        /// A TPDO's value that is constant or computed.
        const INDIRECT_TPDO = 1 << 21;
        /// The SDO servers are not numbered 1, 2, 3 and so on.
        const SDO_GAPS = 1 << 22;
        /// The entries of an RPDO's mapping are not one row of aligned 32-bit numbers.
        const SPLIT_MAPPING = 1 << 23;
        /// A number that the bus can write and that has no rules, so that it has a short way.
        const PLAIN_WRITES = 1 << 24;
        /// The same, or a boolean, for RPDOs.
        const PLAIN_IN_RPDO = 1 << 25;
        /// A TPDO with an inhibit time or an event timer.
        const TPDO_TIMERS = 1 << 26;
        /// A PDO parameter or mapping that is not constant.
        const PDO_SETTINGS = 1 << 27;
        /// A COB-ID of SYNC or EMCY that is not constant.
        const COB_ID_SETTINGS = 1 << 28;
    }
}

/// Entries that the node often needs. The layout knows their rows, so that they take no search.
#[derive(Clone, Copy)]
pub(crate) enum Known {
    ErrorRegister,
    HistoryCount,
    /// Only if the whole history is one row of aligned 32-bit numbers in the image.
    History,
    EmcyCobId,
    EmcyInhibit,
    SyncCobId,
    SyncPeriod,
    SyncWindow,
    SyncOverflow,
    TimeCobId,
}

impl Known {
    const COUNT: usize = Self::TimeCobId as usize + 1;
}

/// The services and the memory that a table calls for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Layout {
    options: Options,
    has: Has,
    attributes: Attributes,
    value_bytes: usize,
    sdo_buffer: usize,
    communication_rows: usize,
    /// The number of the row that starts with each [`Known`] entry.
    known_rows: [Option<u16>; Known::COUNT],
    rpdos: u16,
    tpdos: u16,
    heartbeat_consumers: u8,
    sdo_servers: u8,
    /// How many single entries can wait to be saved.
    singles: u8,
}

impl Layout {
    /// The bytes that note which entries of the scanner list an MPDO still has to send.
    pub(crate) const SCANNER_BYTES: usize = 32;
    const MOST_SINGLES: usize = 34;

    /// Works out the layout of `rows`.
    pub const fn of(mut rows: &[Row], options: Options) -> Self {
        let mut layout = Self {
            options,
            has: Has::empty(),
            attributes: Attributes::empty(),
            value_bytes: 0,
            sdo_buffer: 8,
            communication_rows: 0,
            known_rows: [None; Known::COUNT],
            rpdos: 0,
            tpdos: 0,
            heartbeat_consumers: 0,
            sdo_servers: 1,
            singles: 2,
        };
        let mut last_index = u32::MAX;
        while let [row, rest @ ..] = rows {
            if row.first().index() as u32 != last_index && row.first().sub() != 0 {
                layout.has = layout.has.union(Has::OBJECT_WITHOUT_SUB_0);
            }
            last_index = row.first().index() as u32;
            layout.add_known(row);
            layout.add_values(row);
            layout.add_services(row);
            layout.add_writes(row);
            rows = rest;
        }
        layout
    }

    const fn add_known(&mut self, row: &Row) {
        let entry = row.nth(0);
        let is_words = entry.width() == 4
            && entry.offset().is_multiple_of(4)
            && !entry.is(Attributes::FIXED.union(Attributes::TPDO));
        let (known, is_usable) = match (row.first().index(), row.first().sub()) {
            (index::ERROR_REGISTER, 0) => (Known::ErrorRegister, true),
            (index::ERROR_HISTORY, 0) => (Known::HistoryCount, true),
            (index::ERROR_HISTORY, sub) => (Known::History, sub == 1 && is_words),
            (index::EMCY_COB_ID, 0) => (Known::EmcyCobId, true),
            (index::EMCY_INHIBIT, 0) => (Known::EmcyInhibit, true),
            (index::SYNC_COB_ID, 0) => (Known::SyncCobId, true),
            (index::SYNC_PERIOD, 0) => (Known::SyncPeriod, true),
            (index::SYNC_WINDOW, 0) => (Known::SyncWindow, true),
            (index::SYNC_OVERFLOW, 0) => (Known::SyncOverflow, true),
            (index::TIME_COB_ID, 0) => (Known::TimeCobId, true),
            _ => return,
        };
        // All rows before this one are communication rows.
        let number = self.communication_rows as u16;
        self.known_rows[known as usize] = if is_usable { Some(number) } else { None };
    }

    const fn add_values(&mut self, row: &Row) {
        let entry = row.nth(0);
        self.attributes = self.attributes.union(entry.attributes());
        if entry.is(Attributes::AUTOSAVE) {
            let singles = self.singles as usize + row.len();
            self.singles = if singles < Self::MOST_SINGLES {
                singles
            } else {
                Self::MOST_SINGLES
            } as u8;
        }
        if entry.is(Attributes::PERSISTENT) && !entry.is_number() {
            self.has = self.has.union(Has::STORED_STRINGS);
        }
        if entry.is_streamed() {
            self.has = self.has.union(Has::STREAMS);
        }
        if matches!(entry.data_type(), super::DataType::Boolean) {
            self.has = self.has.union(Has::BOOLEANS);
            self.options.bit_mapping |= entry.is(Attributes::RPDO.union(Attributes::TPDO));
        }
        if !entry.is(Attributes::FIXED) && entry.offset() + row.size() > self.value_bytes {
            self.value_bytes = entry.offset() + row.size();
        }
        if entry.is_buffered() && !entry.is_number() {
            self.has = self.has.union(Has::BUFFERED_STRINGS);
        }
        if entry.is(Attributes::RPDO) && entry.data_type().is_signed() {
            self.has = self.has.union(Has::SIGNED_IN_PDO);
        }
        if entry.is(Attributes::TPDO) && entry.is(Attributes::FIXED.union(Attributes::COMPUTED)) {
            self.has = self.has.union(Has::INDIRECT_TPDO);
        }
        if entry.width() > 4 {
            self.has = self.has.union(Has::WIDE_NUMBERS);
        }
        let is_segmented = !matches!(self.options.sdo_transfers, SdoTransfers::Expedited);
        if is_segmented && entry.is_buffered() && entry.capacity() > self.sdo_buffer {
            self.sdo_buffer = entry.capacity();
        }
        if let index::RPDO_MAPPING..=index::LAST_RPDO_MAPPING = row.first().index()
            && row.last().sub() != 0
            && !(row.first().sub() == 1 && entry.width() == 4 && entry.offset().is_multiple_of(4))
        {
            self.has = self.has.union(Has::SPLIT_MAPPING);
        }
        if row.first().index() < index::APPLICATION {
            self.communication_rows += 1;
        }
    }

    const fn add_writes(&mut self, row: &Row) {
        let entry = row.nth(0);
        if entry.is_plain() && entry.is(Attributes::WRITE) {
            self.has = self.has.union(Has::PLAIN_WRITES);
        }
        if (entry.is_plain() || entry.is_flag()) && entry.is(Attributes::RPDO) {
            self.has = self.has.union(Has::PLAIN_IN_RPDO);
        }
        if entry.is(Attributes::WRITE) || !entry.is(Attributes::FIXED) {
            self.has = self.has.union(match row.first().index() {
                index::RPDO..=index::LAST_TPDO_MAPPING => Has::PDO_SETTINGS,
                index::SYNC_COB_ID | index::EMCY_COB_ID => Has::COB_ID_SETTINGS,
                _ => Has::empty(),
            });
        }
    }

    const fn count_pdo(&mut self, row: &Row, count: u16) -> u16 {
        if row.first().index() % index::TO_MAPPING != count {
            self.has = self.has.union(Has::PDO_GAPS);
        }
        count.saturating_add(1)
    }

    const fn add_services(&mut self, row: &Row) {
        const fn has_sub(row: &Row, sub: u8) -> bool {
            row.entry(Address::new(row.first().index(), sub)).is_some()
        }
        let has = match row.first().index() {
            index::ERROR_HISTORY => Has::HISTORY,
            index::SYNC_PERIOD => Has::SYNC_PRODUCER,
            index::SYNC_WINDOW => Has::SYNC_WINDOW,
            index::SYNC_OVERFLOW => Has::SYNC_COUNTER,
            index::GUARD_TIME => Has::GUARDING,
            index::STORE | index::RESTORE => Has::STORE_COMMANDS,
            index::TIME_COB_ID => Has::TIME,
            index::EMCY_INHIBIT => Has::EMCY_INHIBIT,
            index::ERROR_BEHAVIOUR => Has::ERROR_BEHAVIOUR,
            index::HEARTBEAT_CONSUMERS => {
                self.heartbeat_consumers = row.last().sub();
                Has::empty()
            }
            index::FURTHER_SDO_SERVER..=index::LAST_SDO_CLIENT => {
                let is_server = row.first().index() <= index::LAST_SDO_SERVER && has_sub(row, 1);
                let position = row.first().index() - index::FURTHER_SDO_SERVER + 1;
                let follows_gap = is_server && position != self.sdo_servers as u16;
                self.sdo_servers = self.sdo_servers.saturating_add(is_server as u8);
                if follows_gap {
                    Has::SDO_CHANNELS.union(Has::SDO_GAPS)
                } else {
                    Has::SDO_CHANNELS
                }
            }
            index::RPDO..=index::LAST_RPDO => {
                if has_sub(row, 1) {
                    self.rpdos = self.count_pdo(row, self.rpdos);
                }
                if has_sub(row, 5) {
                    Has::RPDO_DEADLINE
                } else {
                    Has::empty()
                }
            }
            index::TPDO..=index::LAST_TPDO => {
                if has_sub(row, 1) {
                    self.tpdos = self.count_pdo(row, self.tpdos);
                }
                if has_sub(row, 3) || has_sub(row, 5) {
                    self.has = self.has.union(Has::TPDO_TIMERS);
                }
                if has_sub(row, 6) {
                    Has::SYNC_START
                } else {
                    Has::empty()
                }
            }
            index::RPDO_MAPPING..=index::LAST_RPDO_MAPPING
            | index::TPDO_MAPPING..=index::LAST_TPDO_MAPPING
                if !row.nth(0).is(Attributes::FIXED) =>
            {
                Has::WRITABLE_MAPPING
            }
            _ => Has::empty(),
        };
        self.has = self.has.union(has);
    }

    /// The options that it was made with, and those that its rows call for.
    #[inline]
    pub const fn options(&self) -> Options {
        self.options
    }

    /// The size of the image.
    #[inline]
    pub const fn value_bytes(&self) -> usize {
        self.value_bytes
    }

    /// The number of RPDOs.
    #[inline]
    pub const fn rpdos(&self) -> usize {
        self.rpdos as usize
    }

    /// The number of TPDOs.
    #[inline]
    pub const fn tpdos(&self) -> usize {
        self.tpdos as usize
    }

    /// The number of heartbeats that can be watched.
    #[inline]
    pub const fn heartbeat_consumers(&self) -> usize {
        self.heartbeat_consumers as usize
    }

    /// The number of SDO servers, the default one included.
    #[inline]
    pub const fn sdo_servers(&self) -> usize {
        self.sdo_servers as usize
    }

    /// The bytes that the MPDOs, the SDO servers and the saves work in.
    #[inline]
    pub const fn scratch_bytes(&self) -> usize {
        self.singles_start() + 4 * self.singles as usize
    }

    /// Where the scratch bytes list the single entries that wait to be saved.
    #[inline]
    pub(crate) const fn singles_start(&self) -> usize {
        self.scanner_bytes() + self.sdo_servers() * self.sdo_buffer
    }

    /// The number of errors that can be raised at once.
    #[inline]
    pub const fn errors(&self) -> usize {
        self.options.errors as usize
    }

    #[inline]
    pub(crate) const fn scanner_bytes(&self) -> usize {
        if self.options.mpdo {
            Self::SCANNER_BYTES
        } else {
            0
        }
    }

    /// The part of the scratch bytes that belongs to one SDO server.
    #[inline]
    pub(crate) const fn sdo_buffer(&self, channel: usize) -> core::ops::Range<usize> {
        let start = self.scanner_bytes() + channel * self.sdo_buffer;
        start..start + self.sdo_buffer
    }

    #[inline]
    pub(crate) const fn row_of(&self, known: Known) -> Option<u16> {
        self.known_rows[known as usize]
    }

    #[inline]
    pub(crate) const fn communication_rows(&self) -> usize {
        self.communication_rows
    }

    #[inline]
    pub(crate) const fn has(&self, part: Has) -> bool {
        self.has.contains(part)
    }

    /// Whether a reset loads a stored set, which makes it the longest poll. Only then are the short
    /// cuts of a reset worth their flash.
    #[inline]
    pub(crate) const fn has_long_resets(&self) -> bool {
        self.uses(Attributes::PERSISTENT)
    }

    /// Whether SYNC is only consumed, with no window or counter.
    #[inline]
    pub(crate) const fn has_plain_sync(&self) -> bool {
        !self.has(Has::SYNC_PRODUCER) && !self.has(Has::SYNC_WINDOW) && !self.has(Has::SYNC_COUNTER)
    }

    /// Whether any entry has one of `attributes`.
    #[inline]
    pub(crate) const fn uses(&self, attributes: Attributes) -> bool {
        self.attributes.intersects(attributes)
    }
}
