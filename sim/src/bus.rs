//! A CAN bus on virtual time, on which a frame takes no time.

use std::collections::VecDeque;
use std::time::Duration;

use canopen_device::{Frame, Instant, NodeId};

use crate::devices::{Device, Stimulus};
use crate::stimulus::Scheduled;

/// Devices that keep answering each other would stop the clock. After this many steps in one
/// instant the bus counts as saturated, and each step takes about as long as a real frame.
const STEPS_PER_INSTANT: u32 = 20_000;
const SATURATED_STEP: Duration = Duration::from_micros(125);

struct Attached {
    device: Box<dyn Device>,
    /// The frame that waits to win arbitration.
    mailbox: Option<Frame>,
    next_step: Option<Instant>,
}

impl Attached {
    fn due(&mut self, now: Instant) -> Option<Instant> {
        let sending = self.mailbox.map(|_| now);
        let times = [sending, self.device.station().poll_at(), self.next_step];
        times.into_iter().flatten().min()
    }

    fn work(&mut self, now: Instant) {
        if self.next_step.is_some_and(|step| step <= now) {
            self.next_step = self.device.step(now);
        }
        let station = self.device.station();
        if self.mailbox.is_none() && station.poll_at().is_some_and(|due| due <= now) {
            self.mailbox = station.transmit(now);
        }
    }
}

pub struct Bus {
    devices: Vec<Attached>,
    schedule: VecDeque<Scheduled>,
    now: Instant,
    busy_steps: u32,
}

impl Bus {
    pub fn new(devices: Vec<Box<dyn Device>>, schedule: Vec<Scheduled>) -> Self {
        let attach = |device| Attached {
            device,
            mailbox: None,
            next_step: Some(Instant::ZERO),
        };
        Self {
            devices: devices.into_iter().map(attach).collect(),
            schedule: schedule.into(),
            now: Instant::ZERO,
            busy_steps: 0,
        }
    }

    /// The time since power-up.
    pub fn now(&self) -> Duration {
        since_power_up(self.now)
    }

    /// When the devices next have something to do.
    pub fn next_due(&mut self) -> Option<Duration> {
        let now = self.now;
        let stimulus = self.schedule.front().map(|next| Instant::ZERO + next.time);
        let devices = self.devices.iter_mut().filter_map(|device| device.due(now));
        let due = devices.chain(stimulus).min()?;
        let is_saturated = self.busy_steps >= STEPS_PER_INSTANT;
        let earliest = if is_saturated {
            now + SATURATED_STEP
        } else {
            now
        };
        Some(since_power_up(due.max(earliest)))
    }

    /// The node-IDs that the devices have now, in their order on the bus.
    pub fn node_ids(&self) -> impl Iterator<Item = NodeId> {
        self.devices
            .iter()
            .map(|attached| attached.device.node_id())
    }

    /// Acts on the device at this place on the bus.
    pub fn stimulate(&mut self, place: usize, stimulus: Stimulus) {
        let attached = &mut self.devices[place];
        attached.device.stimulate(stimulus, self.now);
        attached.next_step = Some(self.now);
    }

    /// Gives every device a frame from outside.
    pub fn send(&mut self, frame: &Frame) {
        self.deliver(frame, None);
    }

    /// Runs the devices until one sends a frame, or else until the time `until`.
    pub fn next_frame(&mut self, until: Duration) -> Option<Frame> {
        while let Some(due) = self.next_due().filter(|due| *due <= until) {
            let now = Instant::ZERO + due;
            self.now = now;
            while let Some(next) = self.schedule.pop_front_if(|next| next.time <= due) {
                self.stimulate(next.device, next.stimulus);
            }
            for device in &mut self.devices {
                device.work(now);
            }
            let sent = self.arbitrate();
            let is_due = |device: &mut Attached| device.due(now).is_some_and(|due| due <= now);
            let is_busy = self.devices.iter_mut().any(is_due);
            self.busy_steps = if is_busy {
                self.busy_steps.saturating_add(1)
            } else {
                0
            };
            if sent.is_some() {
                return sent;
            }
        }
        if self.busy_steps < STEPS_PER_INSTANT {
            self.now = self.now.max(Instant::ZERO + until);
        }
        None
    }

    fn arbitrate(&mut self) -> Option<Frame> {
        let waiting = self.devices.iter().enumerate();
        let (_, winner) = waiting
            .filter_map(|(place, device)| Some((device.mailbox?.id(), place)))
            .min()?;
        let frame = self.devices[winner].mailbox.take()?;
        self.deliver(&frame, Some(winner));
        Some(frame)
    }

    fn deliver(&mut self, frame: &Frame, sender: Option<usize>) {
        for (place, attached) in self.devices.iter_mut().enumerate() {
            if Some(place) != sender {
                attached.device.station().receive(frame, self.now);
            }
        }
    }
}

fn since_power_up(time: Instant) -> Duration {
    Duration::from_micros(time.as_micros())
}
