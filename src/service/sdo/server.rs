//! The SDO server, and its expedited and segmented transfers.

use super::server_block::Block;
use super::{Commit, SdoObjects, Upload};
use crate::dictionary::SdoTransfers;
use crate::log::log;
use crate::service::{Service, Timer};
use crate::wire::{AbortCode, Address, CanId, CobId, Frame, NodeId, SdoRequest, SdoResponse};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) enum State {
    Idle,
    /// A download waits for `finish`.
    Committing,
    Downloading,
    Uploading,
    ReceivingBlock,
    AwaitingDownloadEnd,
    AwaitingUploadStart,
    SendingBlock,
    AwaitingAck,
    AwaitingUploadEnd,
}

/// One SDO server channel. Its event says that a frame is ready.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(C)] // Keeps the small fields within reach of a Cortex-M0's byte loads.
pub struct SdoServer {
    pub(super) state: State,
    has_reply: bool,
    toggle: bool,
    is_sized: bool,
    pub(super) block: Block,
    request_key: u32,
    response_id: CanId,
    reply: [u32; 2],
    pub(super) address: Address,
    /// The bytes that have been transferred and confirmed.
    pub(super) position: u32,
    /// The announced size, or `u32::MAX`.
    size: u32,
    timeout: Timer,
}

impl SdoServer {
    /// A server that is off.
    pub const OFF: Self = Self {
        state: State::Idle,
        has_reply: false,
        toggle: false,
        is_sized: false,
        block: Block::new(0, false),
        request_key: Frame::NO_KEY,
        response_id: CanId::NMT,
        reply: [0; 2],
        address: Address::new(0, 0),
        position: 0,
        size: 0,
        timeout: Timer::OFF,
    };

    /// The default server of `node`.
    #[inline]
    pub const fn new(node: NodeId) -> Self {
        Self {
            request_key: CanId::sdo_request(node).0,
            response_id: CanId::sdo_response(node),
            ..Self::OFF
        }
    }

    /// Moves to other identifiers, and is off unless both are valid. A change ends the transfer in
    /// progress, but a reply that waits is still sent.
    pub fn configure(&mut self, request: CobId, response: CobId, objects: &mut impl SdoObjects) {
        let is_valid = request.is_valid() && response.is_valid();
        let key = if is_valid {
            request.can_id().0
        } else {
            Frame::NO_KEY
        };
        if core::mem::replace(&mut self.request_key, key) != key {
            self.close(objects);
        }
        if is_valid {
            self.response_id = response.can_id();
        }
    }

    /// The identifier that it listens to, unless it is off.
    #[inline]
    pub const fn id(&self) -> Option<CanId> {
        if self.request_key == Frame::NO_KEY {
            None
        } else {
            Some(CanId(self.request_key))
        }
    }

    /// Whether a frame could be sent now.
    #[inline]
    pub fn is_ready(&self) -> bool {
        self.has_reply || self.state == State::SendingBlock
    }

    /// Ends the transfer in progress without a word to the client, as when the node stops.
    pub fn cancel(&mut self, objects: &mut impl SdoObjects) {
        self.has_reply = false;
        self.close(objects);
    }

    /// Answers a download that was left for [`Commit::Later`], if the client still waits.
    pub fn finish(&mut self, result: Result<(), AbortCode>) {
        let address = self.address;
        match (self.state, result) {
            // The confirmation is already in place.
            (State::Committing, Ok(())) => self.has_reply = true,
            (State::Committing, Err(code)) => self.reply(SdoResponse::Abort { address, code }),
            _ => return,
        }
        self.state = State::Idle;
    }

    #[inline(always)]
    pub(crate) fn matches(&self, frame: &Frame) -> bool {
        frame.key() == self.request_key
    }

    #[inline(always)]
    pub(super) fn reply(&mut self, response: SdoResponse<'_>) {
        (self.reply, self.has_reply) = (response.to_words(), true);
    }

    pub(crate) fn close(&mut self, objects: &mut impl SdoObjects) {
        (self.state, self.timeout) = (State::Idle, Timer::OFF);
        objects.end();
    }

    #[inline(never)]
    pub(super) fn abort(&mut self, code: AbortCode, objects: &mut impl SdoObjects) {
        log!(warn, "SDO abort {} at {}", code, self.address);
        self.close(objects);
        self.reply(SdoResponse::Abort {
            address: self.address,
            code,
        });
    }

    /// A new request replaces a transfer in progress: its client has given that up.
    #[inline]
    pub(super) fn begin(&mut self, address: Address, objects: &mut impl SdoObjects) {
        if self.state != State::Idle {
            self.close(objects);
        }
        self.address = address;
    }

    pub(super) fn open(&mut self, state: State, size: Option<u32>) {
        (self.state, self.position, self.toggle) = (state, 0, false);
        (self.is_sized, self.size) = (size.is_some(), size.unwrap_or(u32::MAX));
    }

    #[inline]
    fn keep_waiting(&mut self, objects: &mut impl SdoObjects) {
        if self.state as u8 >= State::Downloading as u8 {
            let timeout_us = u32::from(objects.options().sdo_timeout_ms) * 1000;
            self.timeout.restart(objects.clock(), timeout_us);
        }
    }

    /// Holds back the confirmation that has just been made, if the objects ask for that.
    #[inline]
    pub(super) fn confirm(&mut self, commit: Commit) {
        if commit == Commit::Later {
            (self.state, self.has_reply) = (State::Committing, false);
        }
    }

    #[inline]
    pub(super) fn write(
        &mut self,
        data: &[u8],
        objects: &mut impl SdoObjects,
    ) -> Result<(), AbortCode> {
        if data.len() as u32 > self.size.wrapping_sub(self.position) {
            return Err(AbortCode::TOO_LONG);
        }
        objects.write(self.position, data)?;
        self.position = self.position.wrapping_add(data.len() as u32);
        Ok(())
    }

    pub(super) fn commit(&mut self, objects: &mut impl SdoObjects) -> Result<Commit, AbortCode> {
        if self.is_sized && self.position != self.size {
            return Err(AbortCode::TOO_SHORT);
        }
        let commit = objects.commit(self.position)?;
        self.close(objects);
        Ok(commit)
    }

    /// Reads a segment at `offset`, and tells whether it is the last.
    pub(super) fn read<'a>(
        &self,
        offset: u32,
        buffer: &'a mut [u8; 8],
        objects: &mut impl SdoObjects,
    ) -> Result<(&'a [u8], bool), AbortCode> {
        // One byte more than a segment holds shows whether a value of unknown size goes on.
        let wanted = self.size.wrapping_sub(offset).min(8) as usize;
        let len = objects.read(offset, &mut buffer[..wanted])?.min(wanted);
        if self.is_sized && len < wanted {
            return Err(AbortCode::NO_DATA);
        }
        Ok((&buffer[..len.min(7)], len < 8))
    }

    #[inline]
    fn check_toggle(&mut self, toggle: bool) -> Result<(), AbortCode> {
        if core::mem::replace(&mut self.toggle, !toggle) == toggle {
            Ok(())
        } else {
            Err(AbortCode::TOGGLE_BIT)
        }
    }

    /// Answers an upload whose value is to be read.
    pub(super) fn offer(
        &mut self,
        size: Option<u32>,
        objects: &mut impl SdoObjects,
    ) -> Result<(), AbortCode> {
        let address = self.address;
        self.open(State::Uploading, size);
        if let Some(1..=4) = size {
            let mut buffer = [0; 8];
            let (data, _) = self.read(0, &mut buffer, objects)?;
            self.reply(SdoResponse::UploadExpedited {
                address,
                data,
                sized: true,
            });
            self.close(objects);
        } else if objects.options().sdo_transfers == SdoTransfers::Expedited {
            return Err(AbortCode::UNKNOWN_COMMAND);
        } else {
            self.reply(SdoResponse::Upload { address, size });
        }
        Ok(())
    }

    #[inline]
    fn upload(&mut self, address: Address, objects: &mut impl SdoObjects) -> Result<(), AbortCode> {
        self.begin(address, objects);
        match objects.begin_upload(address, true)? {
            Upload::Word(word, len) => {
                self.reply = [
                    address.to_head(0x43 | (4_u8.wrapping_sub(len) & 3) << 2),
                    word,
                ];
                self.has_reply = true;
                Ok(())
            }
            Upload::Bytes(size) => self.offer(size, objects),
        }
    }

    #[inline]
    fn serve(&mut self, frame: &Frame, objects: &mut impl SdoObjects) -> Result<(), AbortCode> {
        let transfers = objects.options().sdo_transfers;
        let is_segmented = transfers >= SdoTransfers::Segmented;
        if transfers == SdoTransfers::Block
            && self.state == State::ReceivingBlock
            && frame.bytes()[0] != 0x80
        {
            return self.receive_block_segment(frame, objects);
        }
        match SdoRequest::from_frame(frame).map_err(|code| self.refuse(frame, code))? {
            SdoRequest::Upload { address } => self.upload(address, objects)?,
            SdoRequest::DownloadExpedited {
                address,
                data,
                sized,
            } => {
                self.begin(address, objects);
                let commit = objects.download(address, data, sized)?;
                self.reply(SdoResponse::Download { address });
                self.confirm(commit);
            }
            SdoRequest::Download { address, size } if is_segmented => {
                self.begin(address, objects);
                objects.begin_download(address, size)?;
                self.open(State::Downloading, size);
                self.reply(SdoResponse::Download { address });
            }
            SdoRequest::DownloadSegment { toggle, last, data }
                if is_segmented && self.state == State::Downloading =>
            {
                self.check_toggle(toggle)?;
                self.write(data, objects)?;
                self.reply(SdoResponse::DownloadSegment { toggle });
                if last {
                    let commit = self.commit(objects)?;
                    self.confirm(commit);
                }
            }
            SdoRequest::UploadSegment { toggle }
                if is_segmented && self.state == State::Uploading =>
            {
                self.check_toggle(toggle)?;
                let mut buffer = [0; 8];
                let (data, last) = self.read(self.position, &mut buffer, objects)?;
                self.position = self.position.wrapping_add(7);
                self.reply(SdoResponse::UploadSegment { toggle, last, data });
                if last {
                    self.close(objects);
                }
            }
            SdoRequest::Abort { .. } => self.cancel(objects),
            _ if transfers == SdoTransfers::Block => self.serve_block(frame, objects)?,
            _ => return Err(self.refuse(frame, AbortCode::UNKNOWN_COMMAND)),
        }
        Ok(())
    }

    /// Picks the address for the abort of a frame that makes no sense here.
    #[cold]
    pub(super) fn refuse(&mut self, frame: &Frame, code: AbortCode) -> AbortCode {
        // A segment has data where other frames have the address.
        let is_segment = matches!(frame.bytes()[0] >> 5, 0 | 3);
        let is_initiate = matches!(frame.bytes()[0] >> 5, 1 | 2);
        if self.state == State::Idle || is_initiate {
            let has_address = frame.dlc() >= 4 && !is_segment;
            self.address = Address::from_head(if has_address { frame.words()[0] } else { 0 });
        }
        code
    }
}

impl<E: SdoObjects> Service<E> for SdoServer {
    type Event = ();

    #[inline]
    fn receive(&mut self, frame: &Frame, objects: &mut E) -> Option<()> {
        (self.matches(frame) && frame.dlc() != 0).then_some(())?;
        match self.serve(frame, objects) {
            Ok(()) => self.keep_waiting(objects),
            Err(code) => self.abort(code, objects),
        }
        self.is_ready().then_some(())
    }

    fn tick(&mut self, objects: &mut E) -> Option<()> {
        self.timeout
            .fires(objects.clock(), 0)
            .then(|| self.abort(AbortCode::TIMEOUT, objects))
    }

    #[inline]
    fn transmit(&mut self, objects: &mut E) -> Option<Frame> {
        if objects.options().sdo_transfers == SdoTransfers::Block
            && !self.has_reply
            && self.state == State::SendingBlock
        {
            match self.next_block_segment(objects) {
                Ok(words) => (self.reply, self.has_reply) = (words, true),
                Err(code) => self.abort(code, objects),
            }
            self.keep_waiting(objects);
        }
        core::mem::take(&mut self.has_reply)
            .then(|| Frame::from_words(self.response_id, self.reply, 8))
    }
}
