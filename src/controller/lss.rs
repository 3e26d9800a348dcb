//! The LSS master of CiA 305.

use core::fmt;

use super::fastscan::{Fastscan, Found, part_after};
use crate::service::Station;
use crate::time::Instant;
use crate::wire::{BitRate, CanId, Frame, Identity, IdentityPart, LssRequest, LssResponse, NodeId};

/// Why an [`LssMaster`] failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum LssError {
    /// No device has this identity, or none is left without a node-ID.
    NoDevice,
    /// The device stopped answering, or the driver took no frame for the whole timeout.
    Timeout,
    /// The device refused the node-ID, with this error code.
    NodeIdRefused(u8),
    /// The device refused the bit rate, with this error code.
    BitRateRefused(u8),
    /// The device could not store: 1 if it has no storage, 2 for a fault.
    NotStored(u8),
}

impl fmt::Display for LssError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (text, code) = match self {
            Self::NoDevice => return f.write_str("LSS found no device"),
            Self::Timeout => return f.write_str("the device stopped answering LSS"),
            Self::NodeIdRefused(code) => ("refused the node-ID", code),
            Self::BitRateRefused(code) => ("refused the bit rate", code),
            Self::NotStored(code) => ("could not store its address", code),
        };
        write!(f, "the device {text} (LSS error {code})")
    }
}

impl core::error::Error for LssError {}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
enum Step {
    /// Sends every device to the waiting state, as one may have been left selected.
    Prepare,
    Select(IdentityPart),
    Scan,
    /// Some devices answer a fastscan although they have a node-ID.
    AskNodeId,
    NodeId(NodeId),
    BitRate(BitRate),
    Store,
    Release,
    Done,
}

/// Where the step's request is.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
enum Request {
    Queued,
    /// It waits behind the frame of another, which the driver has not taken since then.
    Stalled {
        since: Instant,
    },
    /// It waits for room in the driver.
    Held {
        since: Instant,
    },
    Sent {
        deadline: Instant,
        is_answered: bool,
    },
}

/// A step of a fastscan that is long enough between microcontrollers.
const QUICK_STEP_MS: u32 = 10;
/// One that is long enough if the master or a device runs on a PC.
const SLOW_STEP_MS: u32 = 100;

/// How long the steps of a fastscan last.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
enum Pace {
    /// If nobody answers, or a device stops answering, the scan starts again with slow steps.
    Quick {
        start: Fastscan,
    },
    Fixed {
        step_ms: u32,
    },
}

/// Finds one device, gives it a node-ID or bit rate, and releases it, without blocking.
///
/// Run it as a [`Station`] until it has a [`result`](Self::result), and make a new one for the next
/// device. Most devices that had no node-ID boot with their new one at once; any other takes it at
/// the next NMT reset. A stored bit rate applies from the next power-on.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[must_use = "it does nothing until it is run"]
pub struct LssMaster {
    step: Step,
    request: Request,
    scan: Option<Fastscan>,
    identity: Identity,
    node_id: Option<NodeId>,
    bit_rate: Option<BitRate>,
    stores: bool,
    pace: Pace,
    timeout_ms: u32,
    error: Option<LssError>,
}

impl LssMaster {
    /// For the device with this identity.
    pub fn select(identity: Identity) -> Self {
        Self {
            step: Step::Prepare,
            request: Request::Queued,
            scan: None,
            identity,
            node_id: None,
            bit_rate: None,
            stores: false,
            pace: Pace::Fixed {
                step_ms: SLOW_STEP_MS,
            },
            timeout_ms: 1000,
            error: None,
        }
    }

    /// For the device with the lowest identity among those that have no node-ID. It takes 133 steps.
    ///
    /// A device that answers although it has a node-ID is left as it is, and the search goes on
    /// above its identity.
    pub fn fastscan() -> Self {
        Self::scan_from(Fastscan::lowest())
    }

    /// As [`fastscan`](Self::fastscan), among the identities above `last`. A loop that passes each
    /// result on finds no device twice.
    pub fn fastscan_after(last: Identity) -> Self {
        Self::scan_from(Fastscan::above(last))
    }

    fn scan_from(start: Fastscan) -> Self {
        Self {
            scan: Some(start),
            pace: Pace::Quick { start },
            ..Self::select(Identity::default())
        }
    }

    /// Gives the device this node-ID.
    pub const fn node_id(mut self, id: NodeId) -> Self {
        self.node_id = Some(id);
        self
    }

    /// Gives the device this bit rate.
    pub const fn bit_rate(mut self, rate: BitRate) -> Self {
        self.bit_rate = Some(rate);
        self
    }

    /// Has the device store its node-ID and bit rate.
    pub const fn store(mut self) -> Self {
        self.stores = true;
        self
    }

    /// How long each step of a fastscan lasts. The slowest device must answer in it. Use 100 ms if
    /// the master or a device runs on a PC.
    ///
    /// Unless it is set, a step lasts 10 ms. If answers are then missing, the scan is repeated once
    /// with 100 ms.
    pub const fn scan_step_ms(mut self, step_ms: u32) -> Self {
        self.pace = Pace::Fixed { step_ms };
        self
    }

    /// How long to wait for any other answer: 1000 ms unless set.
    pub const fn timeout_ms(mut self, timeout_ms: u32) -> Self {
        self.timeout_ms = timeout_ms;
        self
    }

    /// The identity of the device that was configured, once the master has finished.
    pub fn result(&self) -> Option<Result<Identity, LssError>> {
        (self.step == Step::Done).then_some(self.error.map_or(Ok(self.identity), Err))
    }

    fn enter(&mut self, step: Step) {
        (self.step, self.request) = (step, Request::Queued);
    }

    fn await_answer(&mut self, now: Instant) {
        let wait_ms = match (self.step, self.pace) {
            (Step::Scan, Pace::Quick { .. }) => QUICK_STEP_MS,
            (Step::Scan, Pace::Fixed { step_ms }) => step_ms,
            _ => self.timeout_ms,
        };
        self.request = Request::Sent {
            deadline: now.plus_millis(wait_ms),
            is_answered: false,
        };
    }

    fn fail(&mut self, error: LssError) {
        self.error = Some(error);
        self.enter(Step::Release);
    }

    /// Goes on to the first setting that the selected device has not been given yet.
    fn configure_next(&mut self) {
        let step = (self.node_id.take().map(Step::NodeId))
            .or_else(|| self.bit_rate.take().map(Step::BitRate))
            .or_else(|| core::mem::take(&mut self.stores).then_some(Step::Store));
        self.enter(step.unwrap_or(Step::Release));
    }

    fn scan_slowly(&mut self, start: Fastscan) {
        let step_ms = SLOW_STEP_MS;
        (self.scan, self.pace) = (Some(start), Pace::Fixed { step_ms });
        self.enter(Step::Scan);
    }

    /// A step of a scan always lasts its full time: several devices may answer, one after another.
    fn expire(&mut self, is_answered: bool) {
        match (self.step, &mut self.scan) {
            (Step::Scan, Some(scan)) => match scan.advance(is_answered) {
                Ok(()) => self.enter(Step::Scan),
                Err(Found::Selected(identity)) => {
                    self.identity = identity;
                    self.enter(Step::AskNodeId);
                }
                // Answers that come too late look like no device, or like one that has vanished.
                Err(Found::Nobody | Found::Vanished) if let Pace::Quick { start } = self.pace => {
                    self.scan_slowly(start);
                }
                Err(Found::Nobody | Found::NoneAbove) => self.fail(LssError::NoDevice),
                Err(Found::Vanished) => self.fail(LssError::Timeout),
            },
            // Late answers can also spell an identity that nobody has. Selecting it shows that.
            (Step::AskNodeId, _) if matches!(self.pace, Pace::Quick { .. }) => {
                self.scan = None;
                self.enter(Step::Prepare);
            }
            // A device need not know the question. Then its answers to the scan are taken as true.
            (Step::AskNodeId, _) => self.configure_next(),
            (Step::Select(_), _) if let Pace::Quick { start } = self.pace => {
                self.scan_slowly(start);
            }
            (Step::Select(_), _) => self.fail(LssError::NoDevice),
            _ => self.fail(LssError::Timeout),
        }
    }

    fn next_request(&self) -> Option<LssRequest> {
        Some(match self.step {
            Step::Prepare | Step::Release => LssRequest::SwitchGlobal(false),
            Step::Select(part) => LssRequest::SwitchSelective(part, self.identity.part(part)),
            Step::Scan => self.scan?.request(),
            Step::AskNodeId => LssRequest::InquireNodeId,
            Step::NodeId(id) => LssRequest::ConfigureNodeId(id.get()),
            Step::BitRate(rate) => LssRequest::ConfigureBitTiming {
                table: 0,
                index: rate.index(),
            },
            Step::Store => LssRequest::Store,
            Step::Done => return None,
        })
    }
}

impl Station for LssMaster {
    fn receive(&mut self, frame: &Frame, _: Instant) {
        let (Request::Sent { is_answered, .. }, Some(response)) =
            (&mut self.request, LssResponse::from_frame(frame))
        else {
            return;
        };
        match (self.step, response) {
            (_, LssResponse::Identified) => *is_answered = true,
            (Step::AskNodeId, LssResponse::NodeId(1..=127)) => {
                self.scan = Some(Fastscan::above(self.identity));
                self.enter(Step::Prepare);
            }
            (Step::AskNodeId, LssResponse::NodeId(_))
            | (Step::Select(_), LssResponse::Selected)
            | (Step::NodeId(_), LssResponse::NodeIdConfigured(0))
            | (Step::BitRate(_), LssResponse::BitTimingConfigured(0))
            | (Step::Store, LssResponse::Stored(0)) => self.configure_next(),
            (Step::NodeId(_), LssResponse::NodeIdConfigured(code)) => {
                self.fail(LssError::NodeIdRefused(code));
            }
            (Step::BitRate(_), LssResponse::BitTimingConfigured(code)) => {
                self.fail(LssError::BitRateRefused(code));
            }
            (Step::Store, LssResponse::Stored(code)) => self.fail(LssError::NotStored(code)),
            _ => {}
        }
    }

    fn transmit(&mut self, now: Instant) -> Option<Frame> {
        if let Request::Sent {
            deadline,
            is_answered,
        } = self.request
        {
            (now >= deadline).then(|| self.expire(is_answered))?;
        }
        let request = self.next_request()?;
        match self.step {
            Step::Prepare if self.scan.is_some() => self.enter(Step::Scan),
            Step::Prepare => self.enter(Step::Select(IdentityPart::VendorId)),
            Step::Select(part) if let Some(next) = part_after(part) => {
                self.enter(Step::Select(next));
            }
            Step::Release => self.enter(Step::Done),
            _ => self.await_answer(now),
        }
        Some(request.to_frame())
    }

    fn poll_at(&self) -> Option<Instant> {
        (self.step != Step::Done).then_some(match self.request {
            Request::Sent { deadline, .. } => deadline,
            _ => Instant::ZERO,
        })
    }

    fn receives_in_bulk(&self) -> bool {
        true
    }

    fn held_back(&mut self, frame: &Frame, now: Instant) {
        let is_own = frame.id() == CanId::LSS_REQUEST;
        match self.request {
            _ if self.step == Step::Done => {}
            Request::Stalled { since } | Request::Held { since }
                if now >= since.plus_millis(self.timeout_ms) =>
            {
                self.error.get_or_insert(LssError::Timeout);
                self.enter(Step::Done);
            }
            Request::Stalled { .. } | Request::Held { .. } => {}
            Request::Sent { deadline, .. } if !is_own && now < deadline => {}
            Request::Sent { is_answered, .. } if !is_own => self.expire(is_answered),
            Request::Sent { .. } => self.request = Request::Held { since: now },
            Request::Queued => self.request = Request::Stalled { since: now },
        }
    }

    fn sent_late(&mut self, frame: &Frame, now: Instant) {
        match self.request {
            Request::Stalled { .. } => self.request = Request::Queued,
            Request::Held { .. } | Request::Sent { .. } if frame.id() == CanId::LSS_REQUEST => {
                self.await_answer(now)
            }
            _ => {}
        }
    }
}
