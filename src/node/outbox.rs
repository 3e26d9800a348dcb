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
        /// Some senders may not send.
        const GATED = 1 << 15;
    }
}

impl Pending {
    #[inline(always)]
    fn first(self) -> Self {
        Self(self.0 & self.0.wrapping_neg())
    }
}

/// What waits until the driver has put all its frames on the bus.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Drain {
    No,
    /// Mailboxes would let it overtake the boot-up, at which a master forgets what it has heard.
    BeforeNextFrame,
    /// The reply that confirms a new bit rate must go at the old one.
    BeforeBitRate,
}

/// After this many frames with others still waiting, senders take turns, so that none starves.
const FRAMES_BEFORE_TURNS: u16 = 12;

#[derive(Clone, Copy)]
#[repr(C)]
pub struct Outbox {
    pending: Pending,
    streak: u16,
    /// The senders that may send.
    open: Pending,
    /// The senders that have had their turn.
    served: Pending,
}

impl Outbox {
    /// An outbox that is not open yet.
    pub const fn new() -> Self {
        Self {
            pending: Pending::empty(),
            open: Pending::empty(),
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

    #[inline(never)]
    pub fn mark(&mut self, what: Pending) {
        self.pending.insert(what);
    }

    #[inline(always)]
    pub fn take(&mut self, what: Pending) -> bool {
        let was_set = self.has(what);
        self.pending.remove(what);
        was_set
    }

    /// Lets every sender send, and calls off a reset.
    #[inline(always)]
    pub fn open(&mut self) {
        self.open = Pending::SENDERS;
        self.take(Pending::GATED | Pending::RESET);
    }

    #[inline(always)]
    pub fn close_but_for(&mut self, senders: Pending) {
        self.open = senders;
        self.mark(Pending::GATED);
    }

    /// Takes the turn of `sender` if nothing else is pending.
    #[inline(always)]
    pub fn take_only(&mut self, sender: Pending) -> bool {
        let is_only = self.pending == sender;
        if is_only {
            (self.pending, self.streak) = (Pending::empty(), 0);
        }
        is_only
    }

    /// The sender whose turn it is, or the empty set. It marks itself again if it has more.
    #[inline]
    pub fn next_sender(&mut self) -> Pending {
        let waiting = self.pending & self.open;
        let mut sender = waiting.first();
        if sender == waiting {
            self.streak = 0;
        } else if self.streak < FRAMES_BEFORE_TURNS {
            self.streak += 1;
        } else {
            if self.served.contains(waiting) {
                self.served = Pending::empty();
            }
            sender = waiting.difference(self.served).first();
            self.served.insert(sender);
        }
        self.pending.toggle(sender);
        sender
    }

    /// Notes that the driver has no room. On a bus so busy, senders take turns at once.
    #[inline]
    pub fn block(&mut self) {
        self.mark(Pending::BLOCKED);
        self.streak = FRAMES_BEFORE_TURNS;
    }
}
