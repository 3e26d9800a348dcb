//! What a device's outputs go through. A later frame can hide a Stop that never made them safe.

use std::collections::VecDeque;

use canopen_device::{Context, Event, Frame, Hooks, ObjectDictionary};

use super::Finding;

/// Reads a device's outputs as one number, their level.
pub type Probe<D> = Box<dyn Fn(&Context<D>) -> u64>;

/// Hooks that look at the outputs before each frame and after each event.
pub struct Trace<D: ObjectDictionary> {
    probe: Probe<D>,
    level: Option<u64>,
    frames_seen: usize,
    changes: Vec<u64>,
    /// The levels that are still to come, each with the number of frames that must come before it.
    owed: VecDeque<(u64, usize)>,
}

impl<D: ObjectDictionary> Trace<D> {
    pub fn new(probe: Probe<D>) -> Self {
        Self {
            probe,
            level: None,
            frames_seen: 0,
            changes: Vec::new(),
            owed: VecDeque::new(),
        }
    }

    pub fn look(&mut self, cx: &Context<D>) {
        let level = (self.probe)(cx);
        if self.level.replace(level) != Some(level) {
            self.changes.push(level);
        }
        let is_met = |owed: &(u64, usize)| owed.0 == level && owed.1 <= self.frames_seen;
        while self.owed.front().is_some_and(is_met) {
            self.owed.pop_front();
        }
    }

    /// The levels that the outputs have taken since the last call.
    pub fn take_changes(&mut self) -> Vec<u64> {
        std::mem::take(&mut self.changes)
    }

    pub fn expect(&mut self, level: u64, frames_before: usize) {
        self.owed.push_back((level, frames_before));
    }

    /// For a node that has done all that it was told.
    pub fn check(&self) -> Result<(), Finding> {
        self.owed.front().map_or(Ok(()), |(level, frames)| {
            Err(Finding {
                kind: "the outputs skip a level",
                detail: format!("{level:X}, after {frames} frames"),
            })
        })
    }
}

impl<D: ObjectDictionary> Hooks<D> for Trace<D> {
    const SEES_RPDO_WRITES: bool = false;

    fn on_event(&mut self, cx: &mut Context<D>, _: Event) {
        self.look(cx);
    }

    fn on_frame(&mut self, cx: &mut Context<D>, _: &Frame) {
        self.look(cx);
        self.frames_seen += 1;
    }
}
