//! Decides whether the high voltage is released.
//!
//! There is one software release, held by the source that last gave it. Whatever ends it, ends it
//! for good: only a new request brings it back. The hardware release is a level, and only gates it.

use super::inbox::{OLDEST_MS, after};
use crate::{Instant, value_flags};

/// The sources that may release a power supply's high voltage, 2002:02.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct ReleaseMode(u8);

bitflags::bitflags! {
    impl ReleaseMode: u8 {
        /// The software release is set at power-on.
        const AUTOSTART = 1 << 0;
        /// The keypad or touch screen may give and withdraw it.
        const HMI = 1 << 1;
        /// 6200:01 may.
        const CANOPEN = 1 << 2;
        /// The Ethernet fieldbus may.
        const ETHERNET = 1 << 3;
        /// A PRO IONIZER needs its hardware release as well.
        const HARDWARE = 1 << 4;
    }
}
value_flags!(ReleaseMode: u8, Debug);

/// The sources whose release runs out unless it is renewed.
const FIELDBUSES: ReleaseMode = ReleaseMode::CANOPEN.union(ReleaseMode::ETHERNET);

/// What a device's settings and inputs say about its release.
#[derive(Clone, Copy, Debug)]
pub struct Rules {
    pub mode: ReleaseMode,
    /// 0 for none.
    pub timeout_ms: u16,
    pub has_hardware_release: bool,
}

/// What stands against a release.
#[derive(Clone, Copy, Debug)]
pub struct Hazards {
    pub has_error: bool,
    /// The settings may not be the ones that were last saved.
    pub has_damaged_settings: bool,
    /// Frames are held up behind a reset, and one of them may be a withdrawal.
    pub is_deaf: bool,
    /// A controller could not withdraw its release: the node is stopped, resetting or bus-off.
    pub is_unreachable: bool,
}

#[derive(Clone, Copy, Debug)]
struct Grant {
    source: ReleaseMode,
    at: Instant,
    /// It came by SDO and the reply has not left, so the master cannot know that it counts.
    awaits_reply: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Release {
    grant: Option<Grant>,
    rules: Rules,
    /// The sources that can hold the release now.
    allowed: ReleaseMode,
}

impl Release {
    pub const OFF: Self = Self {
        grant: None,
        rules: Rules {
            mode: ReleaseMode::empty(),
            timeout_ms: 0,
            has_hardware_release: false,
        },
        allowed: ReleaseMode::empty(),
    };

    /// Takes the present conditions, and ends a release that they do not allow.
    pub fn review(&mut self, now: Instant, rules: Rules, hazards: Hazards) {
        // A longer timeout must not revive a release that has run out under the old one.
        self.expire(now);
        self.rules = rules;
        self.expire(now);

        self.allowed = rules.mode;
        if hazards.is_unreachable {
            self.allowed.remove(ReleaseMode::CANOPEN);
        }
        let may_miss_withdrawal = hazards.is_deaf && self.obeys_bus();
        if hazards.has_error || hazards.has_damaged_settings || may_miss_withdrawal {
            self.allowed = ReleaseMode::empty();
        }
        if (self.grant).is_some_and(|grant| !self.allowed.contains(grant.source)) {
            self.end();
        }
    }

    /// One source gives or withdraws the software release. Tells whether that now is as it asked.
    pub fn request(&mut self, now: Instant, source: ReleaseMode, is_on: bool) -> bool {
        let sources = if is_on { self.allowed } else { self.rules.mode };
        if sources.contains(source) {
            self.grant = is_on.then_some(Grant {
                source,
                at: now,
                awaits_reply: false,
            });
        }
        self.has_software_release() == is_on
    }

    /// Holds back a release that an SDO has just given, or lets it count.
    pub fn set_awaits_reply(&mut self, awaits_reply: bool) {
        if let Some(grant) = &mut self.grant {
            grant.awaits_reply = awaits_reply;
        }
    }

    pub fn awaits_reply(&self) -> bool {
        self.grant.is_some_and(|grant| grant.awaits_reply)
    }

    /// Whether the settings let this source give and withdraw the release.
    pub fn has_say(&self, source: ReleaseMode) -> bool {
        self.rules.mode.contains(source)
    }

    fn obeys_bus(&self) -> bool {
        self.has_say(ReleaseMode::CANOPEN)
    }

    /// The age from which a frame gives no release, if the bus may give one.
    #[inline(never)]
    pub fn oldest_frame_ms(&self) -> Option<u16> {
        self.obeys_bus().then(|| match self.rules.timeout_ms {
            0 => OLDEST_MS,
            timeout_ms => OLDEST_MS.min(timeout_ms),
        })
    }

    /// Whether the release is one that CANopen gave.
    pub fn is_from_bus(&self) -> bool {
        (self.grant).is_some_and(|grant| grant.source == ReleaseMode::CANOPEN)
    }

    pub fn end(&mut self) {
        self.grant = None;
    }

    /// Ends a release that CANopen gave.
    #[inline(never)]
    pub fn lose_bus(&mut self) {
        if self.is_from_bus() {
            self.end();
        }
    }

    /// Ends a release that CANopen could have withdrawn, whoever gave it.
    pub fn lose_frame(&mut self) {
        if self.obeys_bus() {
            self.end();
        }
    }

    /// When the release runs out, if it does.
    pub fn deadline(&self) -> Option<Instant> {
        let grant = self.grant?;
        let timeout_ms = match self.oldest_frame_ms() {
            Some(oldest_ms) if grant.awaits_reply => oldest_ms,
            _ => self.rules.timeout_ms,
        };
        (timeout_ms != 0 && FIELDBUSES.contains(grant.source)).then(|| after(grant.at, timeout_ms))
    }

    pub fn has_software_release(&self) -> bool {
        self.grant.is_some()
    }

    pub fn is_released(&self) -> bool {
        let needs_hardware = self.rules.mode.contains(ReleaseMode::HARDWARE);
        let is_open = self.rules.has_hardware_release || !needs_hardware;
        self.has_software_release() && !self.awaits_reply() && is_open
    }

    /// Ends a release that has run out. A clock that has gone back must not prolong one.
    pub fn expire(&mut self, now: Instant) {
        if let Some((grant, deadline)) = self.grant.zip(self.deadline())
            && !(grant.at..deadline).contains(&now)
        {
            self.end();
        }
    }
}
