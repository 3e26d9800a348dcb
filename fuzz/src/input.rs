//! Turns the fuzzer's bytes into choices, frames and values that are likely to matter.

use std::sync::LazyLock;

use canopen_device::dictionary::{DataType, Entry};
use canopen_device::{Address, CanId, Frame, ObjectDictionary};
use libfuzzer_sys::arbitrary::{Arbitrary, Unstructured};

/// Whether `FUZZ_TRACE` is set.
pub static IS_TRACING: LazyLock<bool> = LazyLock::new(|| std::env::var_os("FUZZ_TRACE").is_some());

/// Prints a step if `FUZZ_TRACE` is set, so that a finding can be read as a list of frames.
#[macro_export]
macro_rules! trace {
    ($($argument:tt)*) => {
        if *$crate::input::IS_TRACING {
            eprintln!($($argument)*);
        }
    };
}

/// The input. Past its end everything is 0.
pub struct Input<'a>(Unstructured<'a>);

impl<'a> Input<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self(Unstructured::new(bytes))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn any<T: Arbitrary<'a>>(&mut self) -> T {
        self.0.arbitrary().expect("numbers never run out")
    }

    pub fn below(&mut self, count: usize) -> usize {
        self.0.choose_index(count).expect("there is a choice")
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    pub fn bytes(&mut self, most: usize) -> &'a [u8] {
        let len = self.below(most + 1).min(self.0.len());
        self.0.bytes(len).expect("the length was checked")
    }

    /// A length near a segment's or a block's.
    pub fn transfer_len(&mut self) -> usize {
        self.pick(&[0, 0, 0, 16, 448, 880, 1016, 1770]) + self.below(17)
    }

    /// A pause in microseconds, from none to days.
    pub fn pause_us(&mut self) -> u64 {
        self.pick(&[1, 100, 1000, 10_000, 100_000, 1 << 24, 1 << 32]) * u64::from(self.any::<u8>())
    }

    /// A measurement: small, at the end of its type's range, or anything. Cut it to the width wanted.
    pub fn reading(&mut self) -> u32 {
        match self.below(4) {
            0 => self.any::<u8>().into(),
            1 => self.any::<u16>().into(),
            2 => self.pick(&[0x7FFF, 0x8000, 0x7FFF_FFFF, 0x8000_0000, u32::MAX]),
            _ => self.any(),
        }
    }

    pub fn can_id(&mut self) -> CanId {
        let number: u32 = self.any();
        CanId::extended(number >> 3)
            .filter(|_| number & 7 == 7)
            .unwrap_or_else(|| standard(number as u16 & 0x7FF))
    }

    /// Mostly 8 bytes of data, sometimes fewer, sometimes a remote frame.
    pub fn frame(&mut self, id: CanId) -> Frame {
        match self.below(32) {
            len @ 0..=7 => Frame::from_words(id, self.any(), len as u8),
            8 => Frame::remote(id, self.below(9)).unwrap(),
            _ => Frame::from_words(id, self.any(), 8),
        }
    }

    /// The frame with one byte changed, or cut short.
    pub fn damage(&mut self, frame: &Frame) -> Frame {
        let mut data = frame.data().to_vec();
        let position = self.below(16);
        match data.get_mut(position) {
            Some(byte) => *byte ^= self.any::<u8>(),
            None => data.truncate(position % 8),
        }
        Frame::new(frame.id(), &data).unwrap()
    }

    /// Rows are equally likely, so that a long array does not crowd out the rest.
    pub fn entry(&mut self, dictionary: &impl ObjectDictionary) -> Entry {
        let row = self.pick(dictionary.rows());
        let position = self.below(row.entries().count());
        row.entries().nth(position).unwrap()
    }

    pub fn address(&mut self, dictionary: &impl ObjectDictionary) -> Address {
        match self.below(16) {
            0 => Address::new(self.any(), self.any()),
            1 => Address::new(self.entry(dictionary).address().index(), self.any()),
            _ => self.entry(dictionary).address(),
        }
    }

    /// A PDO mapping value, mostly of a whole entry.
    pub fn mapping(&mut self, dictionary: &impl ObjectDictionary) -> u32 {
        let entry = self.entry(dictionary);
        let (address, bits) = match self.below(8) {
            0 => (Address::new(self.below(8) as u16, 0), self.any()),
            1 => (entry.address(), self.any()),
            _ => (entry.address(), entry.data_type().width() as u8 * 8),
        };
        u32::from(address.index()) << 16 | u32::from(address.sub()) << 8 | u32::from(bits)
    }

    /// Bytes for an entry: around its limits and its type's, a signature, a COB-ID, or anything.
    pub fn value(&mut self, dictionary: &impl ObjectDictionary, entry: Entry) -> Vec<u8> {
        let width = entry.data_type().width();
        if width == 0 {
            return if self.any() || entry.data_type() == DataType::VisibleString {
                self.bytes(40).to_vec()
            } else {
                pattern(self.transfer_len(), self.any())
            };
        }
        let limits = dictionary.limits_of(entry);
        let near = |bits: Option<u64>, step| bits.unwrap_or(0).wrapping_add_signed(step);
        let bits = match self.below(10) {
            0 => self.below(4) as u64,
            1 => self.any::<u8>().into(),
            2 => near(limits.and_then(|it| it.low()), self.pick(&[0, -1, 1])),
            3 => near(limits.and_then(|it| it.high()), self.pick(&[0, -1, 1])),
            4 => near(Some(1 << self.below(width * 8)), self.pick(&[0, -1])),
            5 => u32::from_le_bytes(self.pick(&[*b"save", *b"load"])).into(),
            6 => self.mapping(dictionary).into(),
            7 => (self.below(8) << 29 | self.below(0x800)) as u64,
            8 => self.any::<u32>().into(),
            _ => self.any(),
        };
        bits.to_le_bytes()[..width].to_vec()
    }
}

pub fn standard(id: u16) -> CanId {
    CanId::standard(id).unwrap()
}

/// Bytes in which the segments of a transfer differ for an odd `seed`, and are all zeros for 0.
pub fn pattern(len: usize, seed: u8) -> Vec<u8> {
    let byte = |at: usize| ((at + at / 251) as u8).wrapping_mul(seed);
    (0..len).map(byte).collect()
}
