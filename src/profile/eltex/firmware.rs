//! The firmware's side of a device.

use super::device::Model;
use super::inbox::Inbox;
use super::{Device, Fault, Logic, Severity};
use crate::{Context, Groups, Hooks, Includes, Instant, Node, Storage};

/// The firmware's side of a device, from its dictionary's `of`, or from `into` in generic code.
///
/// All but `output` works with the time of the last poll, so poll first. It may leave
/// something to send or a new deadline, so ask [`Node::poll_at`] afterwards.
#[derive(Debug)]
pub struct Firmware<'a, D: Device> {
    pub(super) logic: &'a mut Logic<D>,
    pub(super) cx: &'a mut Context<D>,
}

impl<'a, D, H, S> From<&'a mut Node<D, H, S>> for Firmware<'a, D>
where
    D: Device,
    H: Hooks<D> + Includes<Logic<D>>,
    S: Storage,
{
    fn from(node: &'a mut Node<D, H, S>) -> Self {
        let (hooks, cx) = node.split();
        let logic = hooks.part_mut();
        Self { logic, cx }
    }
}

impl<D: Device> Firmware<'_, D> {
    /// What the hardware is to do at `now`. Apply it after every poll.
    ///
    /// It fails safe if the polls have stopped: a release still runs out, and one over CANopen
    /// ends once the driver has not been emptied for a second.
    pub fn output(&mut self, now: Instant) -> D::Output {
        self.update();
        let Logic { release, inbox, .. } = &mut *self.logic;
        let was_released = release.has_software_release();
        release.expire(now.max(self.cx.now()));
        if Inbox::is_neglected(self.cx, now) {
            release.lose_bus();
        }
        if Inbox::is_deaf(self.cx, now) {
            release.lose_frame();
        }
        if release.has_software_release() != was_released {
            inbox.note_lapse();
            self.update();
        }
        self.logic.model.output(self.cx)
    }

    /// Says whether the cause of a fault is there, as often as you like. The fault becomes active
    /// with its cause, and stays so until the cause has gone and the fault is cleared.
    pub fn set_fault(&mut self, fault: Fault, has_cause: bool) {
        self.logic.faults.report(fault, has_cause);
        self.update();
    }

    /// Clears a fault if its cause has gone, as 2003h does.
    pub fn clear(&mut self, fault: Fault) {
        if fault.severity() == Severity::Error && self.is_active(fault) {
            // A release that was sent while the error was active must not count now.
            self.cx.doubt_waiting_frames();
        }
        self.logic.clear(self.cx, fault);
        self.update();
    }

    /// Whether a fault has occurred and has not been cleared.
    pub fn is_active(&self, fault: Fault) -> bool {
        self.logic.faults.is_active(fault)
    }

    /// Saves the parameters and the address, as 1010h does.
    pub fn save_parameters(&mut self) {
        self.update();
        self.cx.save(Groups::PARAMETERS);
        self.logic.address.save(self.cx);
    }

    pub(super) fn update(&mut self) {
        self.logic.update(self.cx);
    }
}

#[cfg(feature = "defmt")]
impl<D: Device> defmt::Format for Firmware<'_, D> {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "Firmware({})", self.cx.get(D::STATUS));
    }
}
