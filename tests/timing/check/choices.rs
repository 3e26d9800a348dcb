//! Where the choices of a run come from: the fuzzer's bytes for the script, a seed for the delays.

/// Reads bytes as choices. Past their end every choice is the first.
pub struct Choices<'a>(std::slice::Iter<'a, u8>);

impl<'a> Choices<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self(bytes.iter())
    }

    pub fn is_empty(&self) -> bool {
        self.0.len() == 0
    }

    pub fn byte(&mut self) -> u8 {
        self.0.next().copied().unwrap_or(0)
    }

    pub fn below(&mut self, count: usize) -> usize {
        let high = if count > 256 { self.byte() } else { 0 };
        usize::from(u16::from_be_bytes([high, self.byte()])) % count
    }

    pub fn one_in(&mut self, count: usize) -> bool {
        self.below(count) == count - 1
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }

    /// Mostly a small number, as those mean the most to a device.
    pub fn number(&mut self) -> u32 {
        match self.below(8) {
            0..=3 => self.below(4) as u32,
            4 | 5 => self.byte().into(),
            6 => self.below(0x1_0000) as u32,
            _ => u32::from_le_bytes([(); 4].map(|()| self.byte())),
        }
    }
}

/// Seeded chance (SplitMix64).
#[derive(Clone, Debug)]
pub struct Chance(pub u64);

impl Chance {
    pub fn below(&mut self, count: u32) -> u32 {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
        ((mixed ^ mixed >> 31) % u64::from(count)) as u32
    }

    pub fn percent(&mut self, share: u32) -> bool {
        self.below(100) < share
    }
}

/// How a rig holds things up. A turn is one pass of the firmware's loop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Conditions {
    pub seed: u64,
    /// With none, the driver sends each frame at once.
    pub mailboxes: Option<usize>,
    /// For how many turns at most the bus lets no frame out.
    pub jam_turns: u32,
    pub displaces: bool,
    /// Whether `set_filters` fails now and then.
    pub filters_fail: bool,
    /// Whether the firmware runs the node as a `Station`, and keeps the driver to itself.
    pub is_station: bool,
    /// For how many turns at most a save waits for the flash.
    pub flash_turns: u32,
    /// How much too late a poll can be.
    pub late_us: u32,
    /// How often the next step comes before the next poll.
    pub burst_percent: u32,
}

impl Conditions {
    pub const IDEAL: Self = Self {
        seed: 0,
        mailboxes: None,
        jam_turns: 0,
        displaces: false,
        filters_fail: false,
        is_station: false,
        flash_turns: 0,
        late_us: 0,
        burst_percent: 0,
    };

    pub fn hostile(choices: &mut Choices) -> Self {
        let seed = choices.byte().into();
        let mailboxes = choices.pick(&[Some(1), Some(3), Some(3), Some(2), None]);
        let (jam_turns, displaces) = (choices.pick(&[8, 3, 0]), choices.one_in(2));
        // A station sets no filters.
        let oddity = choices.below(4);
        Self {
            seed,
            mailboxes,
            jam_turns,
            displaces,
            filters_fail: oddity == 3,
            is_station: oddity == 2,
            flash_turns: choices.pick(&[40, 5, 0]),
            late_us: choices.pick(&[10_000, 2000, 0]),
            burst_percent: choices.pick(&[100, 80, 40]),
        }
    }

    /// The same with one hindrance less, in each way.
    pub fn milder(self) -> impl Iterator<Item = Self> {
        let changes: [fn(&mut Self); 7] = [
            |it| it.is_station = false,
            |it| it.filters_fail = false,
            |it| it.displaces = false,
            |it| it.late_us = 0,
            |it| it.flash_turns = 0,
            |it| it.jam_turns = 0,
            |it| it.mailboxes = None,
        ];
        let changed = changes.into_iter().map(move |change| {
            let mut milder = self;
            change(&mut milder);
            milder
        });
        changed.filter(move |milder| *milder != self)
    }

    /// How long one turn takes.
    pub fn turn_us(&self, chance: &mut Chance) -> u64 {
        match self.late_us {
            _ if *self == Self::IDEAL => 0,
            late if late != 0 && chance.percent(10) => chance.below(late).into(),
            _ => 250,
        }
    }
}
