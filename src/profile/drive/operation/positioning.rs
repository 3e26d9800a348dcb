//! Profile position: the handshake, and a buffer of one set-point.

use super::Order;
use crate::profile::drive::motion::{Direction, Motion};
use crate::profile::drive::objects::Input;
use crate::profile::drive::parameters::Parameters;
use crate::profile::drive::trajectory::Ramps;
use crate::profile::drive::{Controlword, Statusword};

/// A set-point, with the profile that was in the dictionary when it came.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Move {
    target: i64,
    speed: i64,
    ramps: Ramps,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(in super::super) struct Positioning {
    /// With none, the axis is at rest or coming to rest.
    running: Option<Move>,
    /// It starts when the axis rests at the running move's target.
    next: Option<Move>,
    /// Or already when the axis passes that target in this direction.
    blend: Option<Direction>,
    /// A limit has ended the last move.
    is_aborted: bool,
    /// A set-point was taken, and bit 4 has not fallen since.
    is_acknowledging: bool,
    /// A limit has changed the last set-point.
    is_limited: bool,
}

impl Positioning {
    pub fn is_idle(&self) -> bool {
        self.running.is_none() && !self.is_aborted
    }

    fn is_full(&self) -> bool {
        self.next.is_some()
    }

    pub fn obey(&mut self, order: Order, motion: &Motion, parameters: &Parameters) {
        let word = order.word;
        self.is_acknowledging &= word.contains(Controlword::NEW_SETPOINT);
        let replaces = word.contains(Controlword::IMMEDIATELY);
        if !order.rising.contains(Controlword::NEW_SETPOINT) || (self.is_full() && !replaces) {
            return;
        }
        let wanted = self.wanted_target(word, motion, parameters);
        let wanted_speed = parameters.get(Input::ProfileSpeed);
        let speed = wanted_speed.min(parameters.ceiling(Input::MaxProfileSpeed));
        let new = Move {
            target: motion.confined(wanted, parameters),
            speed: parameters.timebase().speed(speed),
            ramps: parameters.profile.normal,
        };
        self.is_acknowledging = true;
        self.is_limited = new.target != wanted || speed != wanted_speed;
        self.is_aborted = false;
        match &self.running {
            Some(running) if !replaces => {
                let onward = Direction::of(new.target.wrapping_sub(running.target));
                let blends =
                    word.contains(Controlword::BLEND) && way(motion, running.target) == onward;
                (self.next, self.blend) = (Some(new), onward.filter(|_| blends));
            }
            _ => (self.running, self.next, self.blend) = (Some(new), None, None),
        }
    }

    fn wanted_target(&self, word: Controlword, motion: &Motion, parameters: &Parameters) -> i64 {
        let value = parameters.position_polarity(parameters.signed(Input::TargetPosition));
        if !word.contains(Controlword::RELATIVE) {
            return motion.unwrapped(value);
        }
        let demand = motion.trajectory.position();
        let last = self.next.as_ref().or(self.running.as_ref());
        let base = match (parameters.get(Input::PositioningOption) & 3, last) {
            (0, Some(last)) => last.target,
            (2, _) => demand.wrapping_sub(motion.following_error().into()),
            _ => demand,
        };
        base.wrapping_add(value.into())
    }

    pub fn observe(&mut self, motion: &Motion, parameters: &Parameters) {
        let Some(running) = &self.running else { return };
        let way = way(motion, running.target);
        let has_ended = match self.blend {
            Some(onward) => way != Some(onward),
            None => way.is_none() && motion.heading().is_none(),
        };
        if way.is_some_and(|way| motion.is_barred(way, 1, parameters)) {
            (self.next, self.is_aborted) = (None, true);
        }
        if has_ended || self.is_aborted {
            self.running = self.next;
            (self.next, self.blend) = (None, None);
        }
    }

    pub fn step(&self, motion: &mut Motion, parameters: &Parameters) {
        let Some(Move {
            mut target,
            speed,
            mut ramps,
        }) = self.running
        else {
            return motion.stop(match self.is_aborted {
                true => parameters.profile.quick_stop,
                false => parameters.profile.normal.deceleration,
            });
        };
        // It must pass the first target slowly enough for the second move's braking.
        if let (Some(next), Some(_)) = (&self.next, self.blend) {
            target = next.target;
            ramps.deceleration = ramps.deceleration.min(next.ramps.deceleration);
        }
        motion.trajectory.move_to(target, speed, &ramps);
    }

    pub fn status(&self) -> Statusword {
        let mut status = Statusword::empty();
        status.set(
            Statusword::SETPOINT_ACKNOWLEDGED,
            self.is_acknowledging || self.is_full(),
        );
        status.set(Statusword::LIMIT_ACTIVE, self.is_limited || self.is_aborted);
        status
    }
}

/// In which direction `target` lies.
pub(super) fn way(motion: &Motion, target: i64) -> Option<Direction> {
    Direction::of(motion.trajectory.side_of(target) as i64)
}
