//! Decides whether the high voltage is released.
//!
//! There is one software release, held by the source that last gave it. Whatever ends it, ends it
//! for good: only a new request brings it back. The hardware release is a level, and only gates it.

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
    /// A controller could not withdraw its release: the node is stopped, resetting or bus-off.
    pub is_unreachable: bool,
}

#[derive(Clone, Copy, Debug)]
struct Grant {
    source: ReleaseMode,
    at: Instant,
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
        if hazards.has_error {
            self.allowed = ReleaseMode::empty();
        }
        self.grant = self
            .grant
            .filter(|grant| self.allowed.contains(grant.source));
    }

    /// One source gives or withdraws the software release. Tells whether that now is as it asked.
    pub fn request(&mut self, now: Instant, source: ReleaseMode, is_on: bool) -> bool {
        let sources = if is_on { self.allowed } else { self.rules.mode };
        if sources.contains(source) {
            self.grant = is_on.then_some(Grant { source, at: now });
        }
        self.has_software_release() == is_on
    }

    /// Whether the release is one that CANopen gave.
    pub fn is_from_bus(&self) -> bool {
        (self.grant).is_some_and(|grant| grant.source == ReleaseMode::CANOPEN)
    }

    /// Ends a release that CANopen gave.
    pub fn lose_bus(&mut self) {
        self.grant = self.grant.filter(|_| !self.is_from_bus());
    }

    /// When the release runs out, if it does.
    pub fn deadline(&self) -> Option<Instant> {
        let timeout_ms = self.rules.timeout_ms;
        self.grant
            .filter(|grant| timeout_ms != 0 && FIELDBUSES.contains(grant.source))
            .map(|grant| grant.at.plus_millis(timeout_ms.into()))
    }

    pub fn has_software_release(&self) -> bool {
        self.grant.is_some()
    }

    pub fn is_released(&self) -> bool {
        let needs_hardware = self.rules.mode.contains(ReleaseMode::HARDWARE);
        self.has_software_release() && (self.rules.has_hardware_release || !needs_hardware)
    }

    /// Ends a release that has run out. A clock that has gone back must not prolong one.
    pub fn expire(&mut self, now: Instant) {
        if let Some((grant, deadline)) = self.grant.zip(self.deadline())
            && !(grant.at..deadline).contains(&now)
        {
            self.grant = None;
        }
    }
}
