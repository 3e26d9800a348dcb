//! Which services have something to send, and whose turn it is.
//!
//! A service builds its frame when its turn comes, and changes its state only once the driver has
//! taken it. So a frame is true when it leaves.

mod kept;
mod send;

pub(crate) use kept::Kept;

/// The senders, in the order of their predefined identifiers, and then the steps that come before them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Pending(u16);

bitflags::bitflags! {
    impl Pending: u16 {
        const SYNC = 1 << 0;
        const EMCY = 1 << 1;
        const TPDO = 1 << 2;
        const SDO = 1 << 3;
        const HOOKS = 1 << 4;
        const HEARTBEAT = 1 << 5;
        const GUARDING = 1 << 6;
        const LSS = 1 << 7;
        const SENDERS = 0xFF;
        const REPLIES = Self::SDO.bits() | Self::LSS.bits();

        /// The lifecycle, the bit rate or the bus's state has changed.
        const REVIEW = 1 << 8;
        /// One of those waits for something, so each frame is reviewed.
        const WATCH = 1 << 9;
        const FILTERS = 1 << 10;
        /// The driver has failed to set its filters in this poll.
        const FILTERS_FAILED = 1 << 11;
        /// The mailboxes are to run empty before the next frame.
        const DRAIN = 1 << 12;
        /// A frame that cannot be built again waits as bytes.
        const KEPT = 1 << 13;
        /// The driver was not ready for the next frame or step.
        const BLOCKED = 1 << 14;
        /// A hook has given an NMT command.
        const COMMAND = 1 << 15;
    }
}

impl Pending {
    #[inline]
    fn first(self) -> Self {
        Self(self.0 & self.0.wrapping_neg())
    }
}

/// After this many frames with others still waiting, senders take turns, so that none starves.
const FRAMES_BEFORE_TURNS: u8 = 12;
/// After this many refused frames the mailboxes are left to run empty. A frame of low priority would
/// otherwise stay in its mailbox for as long as others keep coming.
const REFUSALS_BEFORE_DRAIN: u8 = 3;

#[repr(C)]
pub(crate) struct Outbox {
    pending: Pending,
    /// The senders that may send.
    open: Pending,
    /// The senders that have had their turn.
    served: Pending,
    streak: u8,
    refusals: u8,
}

impl Outbox {
    /// An outbox that is not open yet.
    pub const fn new() -> Self {
        Self {
            pending: Pending::empty(),
            open: Pending::empty(),
            served: Pending::empty(),
            streak: 0,
            refusals: 0,
        }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.pending.is_empty()
    }

    #[inline]
    pub fn has(&self, any: Pending) -> bool {
        self.pending.intersects(any)
    }

    /// Whether there is a frame or a step for a driver that is ready.
    pub fn has_work(&self) -> bool {
        let kept = if self.open.is_empty() {
            Pending::empty()
        } else {
            Pending::KEPT
        };
        self.has(self.open | kept | Pending::REVIEW | Pending::FILTERS | Pending::COMMAND)
    }

    #[inline]
    pub fn mark(&mut self, what: Pending) {
        self.pending.insert(what);
    }

    #[inline]
    pub fn take(&mut self, what: Pending) -> bool {
        let was_set = self.has(what);
        self.pending.remove(what);
        was_set
    }

    /// In a reset: forgets the frames of the old life. Hooks and LSS outlast it.
    pub fn start_over(&mut self) {
        self.pending &= Pending::HOOKS | Pending::LSS;
        self.mark(Pending::REVIEW | Pending::FILTERS | Pending::COMMAND);
    }

    /// Takes the turn of `sender` if nothing else is pending.
    #[inline]
    fn take_only(&mut self, sender: Pending) -> bool {
        let is_only = self.pending == sender;
        if is_only {
            (self.pending, self.streak) = (Pending::empty(), 0);
        }
        is_only
    }

    /// The sender whose turn it is, or the empty set. It marks itself again if it has more.
    fn begin_turn(&mut self) -> Pending {
        let waiting = self.pending & self.open;
        let unserved = waiting.difference(self.served);
        let takes_turns = self.streak >= FRAMES_BEFORE_TURNS && !unserved.is_empty();
        let sender = if takes_turns { unserved } else { waiting }.first();
        self.pending.toggle(sender);
        sender
    }

    /// The driver has taken the sender's frame, if it had one.
    fn end_turn(&mut self, sender: Pending) {
        self.take(Pending::BLOCKED);
        if !self.has(self.open.difference(sender)) {
            self.streak = 0;
        } else if self.streak < FRAMES_BEFORE_TURNS {
            self.streak += 1;
        } else if self.served.contains(sender) {
            self.served = sender;
        } else {
            self.served.insert(sender);
        }
    }

    /// The driver had no room for the sender's frame. On a bus so busy, senders take turns at once.
    #[inline(never)]
    fn note_refusal(&mut self, sender: Pending) {
        self.streak = FRAMES_BEFORE_TURNS;
        if !self.has(Pending::BLOCKED) {
            self.refusals = self.refusals.wrapping_add(1);
            if self.refusals == REFUSALS_BEFORE_DRAIN {
                self.refusals = 0;
                self.mark(Pending::DRAIN);
            }
        }
        self.mark(sender | Pending::BLOCKED | Pending::REVIEW);
    }
}
