//! Which services have something to send, and whose turn it is.

/// The senders, in the order of their predefined identifiers, and then the jobs that go with sending.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Pending(u16);

bitflags::bitflags! {
    impl Pending: u16 {
        const BOOT_UP = 1 << 0;
        const SYNC = 1 << 1;
        const EMCY = 1 << 2;
        const TPDO = 1 << 3;
        const SDO = 1 << 4;
        const HOOKS = 1 << 5;
        const HEARTBEAT = 1 << 6;
        const GUARDING = 1 << 7;
        const LSS = 1 << 8;
        const SENDERS = (1 << 9) - 1;

        /// A reset waits for the replies to be on the bus.
        const RESET = 1 << 9;
        const BIT_RATE = 1 << 10;
        const FILTERS = 1 << 11;
        /// The driver was not ready for the next frame or the reset.
        const BLOCKED = 1 << 12;
        const STORAGE = 1 << 13;
        /// The last poll left received frames in the driver.
        const BACKLOG = 1 << 14;
        /// What a flush attends to before it sends.
        const CHORES = Self::RESET.0 | Self::BIT_RATE.0 | Self::FILTERS.0 | Self::BLOCKED.0 | Self::BACKLOG.0;
    }
}

impl Pending {
    #[inline(always)]
    fn first(self) -> Self {
        Self(self.0 & self.0.wrapping_neg())
    }
}

/// After this many frames with others still waiting, senders take turns, so that none starves.
const FRAMES_BEFORE_TURNS: u8 = 12;

#[derive(Clone, Copy)]
#[repr(C)]
pub struct Outbox {
    pending: Pending,
    /// The senders that may send.
    open: Pending,
    /// The senders that have had their turn.
    served: Pending,
    streak: u8,
}

impl Outbox {
    pub const fn new() -> Self {
        Self {
            pending: Pending::empty(),
            open: Pending::SENDERS,
            served: Pending::empty(),
            streak: 0,
        }
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.pending.is_empty()
    }

    #[inline(always)]
    pub fn has(&self, any: Pending) -> bool {
        self.pending.intersects(any)
    }

    #[inline(always)]
    pub fn has_frames(&self) -> bool {
        self.has(self.open)
    }

    /// Whether there is a frame to send or a reset to follow them.
    #[inline(always)]
    pub fn has_work(&self) -> bool {
        !self.is_empty() && self.has(self.open | Pending::RESET)
    }

    #[inline(always)]
    pub fn mark(&mut self, what: Pending) {
        self.pending.insert(what);
    }

    #[inline(always)]
    pub fn set(&mut self, what: Pending, value: bool) {
        self.pending.set(what, value);
    }

    #[inline(always)]
    pub fn take(&mut self, what: Pending) -> bool {
        let was_set = self.has(what);
        self.pending.remove(what);
        was_set
    }

    pub fn open_to(&mut self, senders: Pending) {
        self.open = senders;
    }

    /// The sender whose turn it is, or the empty set. It marks itself again if it has more.
    #[inline(always)]
    pub fn next_sender(&mut self) -> Pending {
        let waiting = self.pending & self.open;
        let mut sender = waiting.first();
        if sender == waiting {
            self.streak = 0;
        } else {
            sender = self.choose(waiting);
        }
        self.pending.toggle(sender);
        sender
    }

    #[inline(never)]
    fn choose(&mut self, waiting: Pending) -> Pending {
        if self.streak < FRAMES_BEFORE_TURNS {
            self.streak += 1;
            return waiting.first();
        }
        if self.served.contains(waiting) {
            self.served = Pending::empty();
        }
        let sender = waiting.difference(self.served).first();
        self.served.insert(sender);
        sender
    }
}
