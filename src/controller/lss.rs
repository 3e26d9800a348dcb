//! The LSS master of CiA 305.

use core::fmt;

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
    /// The device stopped answering.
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
    StartScan,
    ScanBit(IdentityPart, u8),
    ConfirmScan(IdentityPart),
    NodeId(NodeId),
    BitRate(BitRate),
    Store,
    Release,
    Done,
}

/// Finds one device, gives it a node-ID or bit rate, and releases it, without blocking.
///
/// Run it as a [`Station`] until it has a [`result`](Self::result), and make a new one for the next
/// device. A device that had no node-ID boots with its new one at once; any other takes it at the
/// next NMT reset. A stored bit rate applies from the next power-on.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[must_use = "it does nothing until it is run"]
pub struct LssMaster {
    step: Step,
    /// When the answers to the step's request are due, or `None` before it is sent.
    deadline: Option<Instant>,
    is_answered: bool,
    scans: bool,
    identity: Identity,
    node_id: Option<NodeId>,
    bit_rate: Option<BitRate>,
    stores: bool,
    scan_step_ms: u32,
    timeout_ms: u32,
    error: Option<LssError>,
}

fn part_after(part: IdentityPart) -> Option<IdentityPart> {
    IdentityPart::ALL.get(part as usize + 1).copied()
}

impl LssMaster {
    /// For the device with this identity.
    pub fn select(identity: Identity) -> Self {
        Self {
            step: Step::Prepare,
            deadline: None,
            is_answered: false,
            scans: false,
            identity,
            node_id: None,
            bit_rate: None,
            stores: false,
            scan_step_ms: 10,
            timeout_ms: 1000,
            error: None,
        }
    }

    /// For the device with the lowest identity among those that have no node-ID. It takes 133 steps.
    pub fn fastscan() -> Self {
        Self {
            scans: true,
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

    /// How long each step of a fastscan lasts: 10 ms unless set. The slowest device must answer in it.
    pub const fn scan_step_ms(mut self, step_ms: u32) -> Self {
        self.scan_step_ms = step_ms;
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
        (self.step, self.deadline, self.is_answered) = (step, None, false);
    }

    fn await_answer(&mut self, now: Instant) {
        self.deadline = Some(now.plus_millis(match self.step {
            Step::StartScan | Step::ScanBit(..) | Step::ConfirmScan(_) => self.scan_step_ms,
            _ => self.timeout_ms,
        }));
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

    /// A step of a scan always lasts its full time: several devices may answer, one after another.
    fn expire(&mut self) {
        match (self.step, self.is_answered) {
            (Step::StartScan, true) => self.enter(Step::ScanBit(IdentityPart::VendorId, 31)),
            (Step::ScanBit(part, bit), is_zero) => {
                *match part {
                    IdentityPart::VendorId => &mut self.identity.vendor_id,
                    IdentityPart::ProductCode => &mut self.identity.product_code,
                    IdentityPart::Revision => &mut self.identity.revision,
                    IdentityPart::Serial => &mut self.identity.serial,
                } |= u32::from(!is_zero) << (bit & 31);
                let lower = bit.checked_sub(1).map(|bit| Step::ScanBit(part, bit));
                self.enter(lower.unwrap_or(Step::ConfirmScan(part)));
            }
            (Step::ConfirmScan(part), true) => match part_after(part) {
                Some(next) => self.enter(Step::ScanBit(next, 31)),
                None => self.configure_next(),
            },
            (Step::StartScan | Step::Select(_), _) => self.fail(LssError::NoDevice),
            _ => self.fail(LssError::Timeout),
        }
    }

    fn request(&self) -> Option<LssRequest> {
        let scan = |part: IdentityPart, bit_checked, next| LssRequest::Fastscan {
            value: self.identity.part(part),
            bit_checked,
            part,
            next,
        };
        let first = IdentityPart::VendorId;
        Some(match self.step {
            Step::Prepare | Step::Release => LssRequest::SwitchGlobal(false),
            Step::Select(part) => LssRequest::SwitchSelective(part, self.identity.part(part)),
            Step::StartScan => scan(first, 0x80, first),
            Step::ScanBit(part, bit) => scan(part, bit, part),
            Step::ConfirmScan(part) => scan(part, 0, part_after(part).unwrap_or(first)),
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
        let Some(response) = self.deadline.and(LssResponse::from_frame(frame)) else {
            return;
        };
        match (self.step, response) {
            (_, LssResponse::Identified) => self.is_answered = true,
            (Step::Select(_), LssResponse::Selected)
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
        if let Some(deadline) = self.deadline {
            (now >= deadline).then(|| self.expire())?;
        }
        let request = self.request()?;
        match self.step {
            Step::Prepare if self.scans => self.enter(Step::StartScan),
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
        (self.step != Step::Done).then_some(self.deadline.unwrap_or(Instant::ZERO))
    }

    fn receives_in_bulk(&self) -> bool {
        true
    }

    fn sent_late(&mut self, frame: &Frame, now: Instant) {
        if self.deadline.is_some() && frame.id() == CanId::LSS_REQUEST {
            self.await_answer(now);
        }
    }
}
