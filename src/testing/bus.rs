//! A CAN bus on virtual time.

use crate::service::Station;
use crate::time::Instant;
use crate::wire::Frame;

/// A bus of `N` stations on which frames take no time and none is lost.
///
/// The lowest identifier goes first, and equal frames that are ready together go as one.
///
/// ```
/// use canopen_device::testing::VirtualBus;
/// use canopen_device::{Instant, Node, dictionary, node_id};
///
/// dictionary! { pub struct Plain {} }
///
/// let mut nodes = [Node::new(Plain, node_id!(2)), Node::new(Plain, node_id!(1))];
/// let mut seen = Vec::new();
/// VirtualBus::new().run_until(&mut nodes, Instant::from_millis(1000), |_, frame| seen.push(frame.to_string()));
/// assert_eq!(seen, ["701#00", "702#00", "701#7F", "702#7F"]);
/// ```
#[derive(Clone, Debug)]
pub struct VirtualBus<const N: usize> {
    now: Instant,
    mailboxes: [Option<Frame>; N],
}

impl<const N: usize> VirtualBus<N> {
    /// A bus at time zero.
    pub const fn new() -> Self {
        Self {
            now: Instant::ZERO,
            mailboxes: [None; N],
        }
    }

    /// The bus's time.
    pub const fn now(&self) -> Instant {
        self.now
    }

    /// Gives every station a frame from outside.
    pub fn inject<S: Station>(&mut self, stations: &mut [S; N], frame: &Frame) {
        stations
            .iter_mut()
            .for_each(|station| station.receive(frame, self.now));
    }

    /// Runs up to and including `end`, and shows each frame to `observe`.
    /// Stations of different types go in as `[&mut dyn Station; N]`.
    pub fn run_until<S: Station>(
        &mut self,
        stations: &mut [S; N],
        end: Instant,
        mut observe: impl FnMut(Instant, &Frame),
    ) {
        while let Some(frame) = self.next_frame(stations, end) {
            observe(self.now, &frame);
        }
    }

    /// Runs until one frame has crossed the bus and returns it, or until `end`.
    pub fn next_frame<S: Station>(&mut self, stations: &mut [S; N], end: Instant) -> Option<Frame> {
        loop {
            let mut wake = Instant::NEVER;
            for (station, mailbox) in stations
                .iter_mut()
                .zip(&mut self.mailboxes)
                .filter(|(_, mailbox)| mailbox.is_none())
            {
                let mut due = station.poll_at();
                if due.is_some_and(|due| due <= self.now) {
                    *mailbox = station.transmit(self.now);
                    due = station.poll_at();
                }
                wake = wake.min(due.unwrap_or(wake));
            }
            if let Some(&frame) = self
                .mailboxes
                .iter()
                .flatten()
                .min_by_key(|frame| (frame.id(), frame.is_remote()))
            {
                for (station, mailbox) in stations.iter_mut().zip(&mut self.mailboxes) {
                    if mailbox.take_if(|own| *own == frame).is_none() {
                        station.receive(&frame, self.now);
                    }
                }
                return Some(frame);
            }
            self.now = self.now.max(wake.min(end));
            if wake > self.now || wake == Instant::NEVER {
                return None;
            }
        }
    }
}

impl<const N: usize> Default for VirtualBus<N> {
    fn default() -> Self {
        Self::new()
    }
}
