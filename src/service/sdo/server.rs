//! The SDO server, and its expedited transfers.
//!
//! It branches on the command byte and builds its replies as words. Going through
//! [`SdoRequest`](crate::wire::SdoRequest), whose layouts it shares, takes twice the flash.

use super::server_block::Block;
use super::{Commit, SdoObjects, Upload};
use crate::dictionary::{Blank, SdoTransfers};
use crate::log::log;
use crate::service::{Service, Timer};
use crate::wire::{AbortCode, Address, CanId, CobId, Frame, NodeId, SdoFields};

/// What the upper three bits of a request's first byte ask for.
mod request {
    pub const DOWNLOAD_SEGMENT: u8 = 0;
    pub const DOWNLOAD: u8 = 1;
    pub const UPLOAD: u8 = 2;
    pub const UPLOAD_SEGMENT: u8 = 3;
    pub const ABORT: u8 = 4;
}

// First bytes of replies.
pub(super) const UPLOAD_BEGUN: u8 = 0x40;
const DOWNLOAD_TAKEN: u8 = 0x60;
pub(super) const ABORT: u8 = 0x80;

// Flags in the first byte of an initiation.
pub(super) const SIZED: u8 = 0x01;
const EXPEDITED: u8 = 0x02;

/// Whether the request that starts a transfer asks for blocks.
#[inline]
pub(super) fn is_for_blocks(frame: &Frame, objects: &impl SdoObjects) -> bool {
    objects.options().sdo_transfers == SdoTransfers::Block && frame.bytes()[0] >= ABORT
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) enum State {
    Idle,
    /// A download waits for `finish`. The states after this one wait for the client.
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

/// What a server has to send after a request.
#[derive(PartialEq, Eq)]
#[repr(u32)] // A byte would have to be widened after the call.
pub(crate) enum Answer {
    None,
    Reply,
    Block,
}

/// One SDO server channel. Its event says that a frame is ready.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(C)] // Keeps the small fields within reach of a Cortex-M0's byte loads.
pub struct SdoServer {
    request_key: u32,
    pub(super) state: State,
    pub(super) has_reply: bool,
    /// The toggle bit that the next segment must have.
    pub(super) toggle: u8,
    pub(super) is_sized: bool,
    pub(super) block: Block,
    response_id: CanId,
    pub(super) reply: [u32; 2],
    /// The address of the transfer, at its place in the first word of a frame.
    head: u32,
    /// The bytes that have been transferred and confirmed.
    pub(super) position: u32,
    /// The announced size, or `u32::MAX`.
    pub(super) size: u32,
    timeout: Timer,
}

impl SdoServer {
    /// A server that is off.
    pub const OFF: Self = Self {
        request_key: Frame::NO_KEY,
        state: State::Idle,
        has_reply: false,
        toggle: 0,
        is_sized: false,
        block: Block::NONE,
        response_id: CanId::NMT,
        reply: [0; 2],
        head: 0,
        position: 0,
        size: 0,
        timeout: Timer::OFF,
    };

    /// The default server of `node`.
    #[inline]
    pub const fn new(node: NodeId) -> Self {
        let mut server = Self::OFF;
        server.listen_as(node);
        server
    }

    #[inline]
    pub(crate) const fn listen_as(&mut self, node: NodeId) {
        self.request_key = CanId::sdo_request(node).0;
        self.response_id = CanId::sdo_response(node);
    }

    /// Stops listening. The caller has cancelled the transfer.
    #[inline]
    pub(crate) fn turn_off(&mut self) {
        self.request_key = Frame::NO_KEY;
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
        match self.request_key {
            Frame::NO_KEY => None,
            key => Some(CanId(key)),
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
        match (self.state, result) {
            // The confirmation is already in place.
            (State::Committing, Ok(())) => self.has_reply = true,
            (State::Committing, Err(code)) => self.reply_with_address(ABORT, code.get()),
            _ => return,
        }
        self.state = State::Idle;
    }

    #[inline]
    pub(crate) fn matches(&self, frame: &Frame) -> bool {
        frame.key() == self.request_key
    }

    #[inline]
    pub(super) fn reply(&mut self, head: u32, tail: u32) {
        (self.reply, self.has_reply) = ([head, tail], true);
    }

    #[inline]
    pub(super) fn reply_with_address(&mut self, command: u8, value: u32) {
        self.reply(self.head | u32::from(command), value);
    }

    /// Replies with the size of an upload, and `size_flag` set, if that is known.
    #[inline]
    pub(super) fn reply_with_size(&mut self, command: u8, size_flag: u8) {
        if self.is_sized {
            self.reply_with_address(command | size_flag, self.size);
        } else {
            self.reply_with_address(command, 0);
        }
    }

    #[inline]
    pub(crate) fn close(&mut self, objects: &mut impl SdoObjects) {
        (self.state, self.timeout) = (State::Idle, Timer::OFF);
        objects.end();
    }

    #[inline(never)]
    pub(super) fn abort(&mut self, code: AbortCode, objects: &mut impl SdoObjects) {
        log!(warn, "SDO abort {} at {}", code, self.address());
        self.close(objects);
        self.reply_with_address(ABORT, code.get());
    }

    /// Aborts the transfer in progress or, with none, the request in `frame`.
    #[cold]
    #[inline(never)]
    fn refuse(&mut self, frame: &Frame, code: AbortCode, objects: &mut impl SdoObjects) {
        if self.state == State::Idle {
            // A segment has data where other frames have the address.
            let kind = frame.bytes()[0] >> 5;
            let is_segment = matches!(kind, request::DOWNLOAD_SEGMENT | request::UPLOAD_SEGMENT);
            self.head = if frame.dlc() >= 4 && !is_segment {
                frame.words()[0] & !0xFF
            } else {
                0
            };
        }
        self.abort(code, objects);
    }

    #[inline]
    fn continue_block(&mut self, objects: &mut impl SdoObjects) {
        match self.next_block_segment(objects) {
            Ok(()) => self.extend_timeout(objects),
            Err(code) => self.abort(code, objects),
        }
    }

    #[inline]
    pub(super) fn address(&self) -> Address {
        Address::from_head(self.head)
    }

    #[inline]
    pub(super) fn open(&mut self, size: Option<u32>) {
        (self.position, self.toggle) = (0, 0);
        (self.is_sized, self.size) = (size.is_some(), size.unwrap_or(u32::MAX));
    }

    /// Gives the client more time in a transfer whose timer runs.
    #[inline]
    pub(super) fn extend_timeout(&mut self, objects: &mut impl SdoObjects) {
        let timeout_us = u32::from(objects.options().sdo_timeout_ms) * 1000;
        self.timeout.extend(objects.clock(), timeout_us);
    }

    /// Holds back the confirmation that has just been made, if the objects ask for that.
    #[inline]
    pub(super) fn confirm(&mut self, commit: Commit) {
        if commit == Commit::Later {
            (self.state, self.has_reply) = (State::Committing, false);
        }
    }

    #[inline]
    fn reply_with_word(&mut self, word: u32, len: u8) {
        let unused = 4_u8.wrapping_sub(len) & 3;
        self.reply_with_address(UPLOAD_BEGUN | unused << 2 | EXPEDITED | SIZED, word);
    }

    /// A new request replaces a transfer in progress: its client has given that up.
    #[inline]
    pub(super) fn begin(
        &mut self,
        frame: &Frame,
        objects: &mut impl SdoObjects,
    ) -> Result<(), AbortCode> {
        self.close(objects);
        self.head = frame.words()[0] & !0xFF;
        SdoFields(frame).address().map(drop)
    }

    pub(super) fn upload(
        &mut self,
        frame: &Frame,
        objects: &mut impl SdoObjects,
    ) -> Result<(), AbortCode> {
        let in_blocks = is_for_blocks(frame, objects);
        let (word, len) = match objects.begin_upload(self.address(), !in_blocks)? {
            Upload::Word(..) if in_blocks => return Err(AbortCode::GENERAL),
            Upload::Word(word, len) => (word, len),
            Upload::Bytes(size) => {
                self.open(size);
                if self.offer(frame, objects)? {
                    return Ok(());
                }
                let len = self.read(0, objects)?;
                objects.end();
                (self.reply[0] >> 8 | self.reply[1] << 24, len as u8)
            }
        };
        self.reply_with_word(word, len);
        Ok(())
    }

    fn download(&mut self, frame: &Frame, objects: &mut impl SdoObjects) -> Result<(), AbortCode> {
        let [command, _, _, _, bytes @ ..] = frame.bytes();
        let len = SdoFields(frame).expedited(*command)?.len();
        let commit = objects.download(self.address(), bytes, len, command & SIZED != 0)?;
        self.confirm(commit);
        Ok(())
    }

    #[inline]
    fn initiate(&mut self, frame: &Frame, objects: &mut impl SdoObjects) -> Result<(), AbortCode> {
        let command = frame.bytes()[0];
        self.begin(frame, objects)?;
        if command >> 5 == request::UPLOAD {
            return self.upload(frame, objects);
        }
        self.reply_with_address(DOWNLOAD_TAKEN, 0);
        if command & EXPEDITED != 0 {
            self.download(frame, objects)
        } else {
            self.begin_download(frame, objects)
        }
    }

    #[inline]
    fn serve(&mut self, frame: &Frame, objects: &mut impl SdoObjects) -> Result<(), AbortCode> {
        let transfers = objects.options().sdo_transfers;
        let command = frame.bytes()[0];
        let has_segments = has_segments(objects);
        match command >> 5 {
            request::DOWNLOAD | request::UPLOAD => self.initiate(frame, objects),
            request::DOWNLOAD_SEGMENT if has_segments => self.download_segment(frame, objects),
            request::UPLOAD_SEGMENT if has_segments => self.upload_segment(command, objects),
            request::ABORT => {
                self.cancel(objects);
                Ok(())
            }
            _ if transfers == SdoTransfers::Block => self.serve_block(frame, objects),
            _ => Err(AbortCode::UNKNOWN_COMMAND),
        }
    }

    /// Takes a frame that matches if it is an ordinary segment of a block download, and tells
    /// whether there is no more to do for it. Otherwise `handle` must follow.
    #[inline]
    pub(crate) fn take_block_segment(
        &mut self,
        frame: &Frame,
        objects: &mut impl SdoObjects,
    ) -> bool {
        self.is_receiving_block(objects) && self.take_next_block_segment(frame, objects)
    }

    #[inline]
    fn is_receiving_block(&self, objects: &impl SdoObjects) -> bool {
        objects.options().sdo_transfers == SdoTransfers::Block
            && self.state == State::ReceivingBlock
    }

    #[inline(never)]
    pub(crate) fn handle(&mut self, frame: &Frame, objects: &mut impl SdoObjects) -> Answer {
        if frame.dlc() == 0 {
            return Answer::None;
        }
        if self.is_receiving_block(objects) {
            self.handle_other_block_segment(frame, objects);
        } else if let Err(code) = self.serve(frame, objects) {
            self.refuse(frame, code, objects);
        } else if self.state > State::Committing && has_segments(objects) {
            let timeout_us = u32::from(objects.options().sdo_timeout_ms) * 1000;
            self.timeout.restart(objects.clock(), timeout_us);
            if self.is_sending_block(objects) {
                return Answer::Block;
            }
        }
        if self.has_reply {
            Answer::Reply
        } else {
            Answer::None
        }
    }

    #[inline]
    pub(crate) fn is_sending_block(&self, objects: &impl SdoObjects) -> bool {
        objects.options().sdo_transfers == SdoTransfers::Block && self.state == State::SendingBlock
    }

    /// Whether a confirmation waits for [`finish`](Self::finish).
    pub(crate) fn is_committing(&self) -> bool {
        self.state == State::Committing
    }

    #[inline]
    pub(crate) fn has_reply(&self) -> bool {
        self.has_reply
    }

    pub(crate) fn is_abort(request: &Frame) -> bool {
        request.bytes()[0] == ABORT
    }

    /// Whether it has a frame to send. In a block upload, this makes the next one.
    #[inline]
    pub(crate) fn prepare_reply(&mut self, objects: &mut impl SdoObjects) -> bool {
        if !self.has_reply && self.is_sending_block(objects) {
            self.continue_block(objects);
            self.has_reply = true;
        }
        self.has_reply
    }

    #[inline]
    pub(crate) fn reply_frame(&self) -> Frame {
        Frame::from_parts(self.response_id, self.reply, 8)
    }

    #[inline]
    pub(crate) fn note_reply_sent(&mut self) {
        self.has_reply = false;
    }
}

/// Without them no transfer stays open, so none can time out.
#[inline]
fn has_segments(objects: &impl SdoObjects) -> bool {
    objects.options().sdo_transfers >= SdoTransfers::Segmented
}

impl Blank for SdoServer {
    const BLANK: Self = Self {
        request_key: 0,
        ..Self::OFF
    };
}

impl<E: SdoObjects> Service<E> for SdoServer {
    type Event = ();

    #[inline]
    fn receive(&mut self, frame: &Frame, objects: &mut E) -> Option<()> {
        (self.matches(frame)
            && !self.take_block_segment(frame, objects)
            && self.handle(frame, objects) != Answer::None)
            .then_some(())
    }

    #[inline]
    fn tick(&mut self, objects: &mut E) -> Option<()> {
        (has_segments(objects) && self.timeout.fires(objects.clock(), 0))
            .then(|| self.abort(AbortCode::TIMEOUT, objects))
    }

    #[inline]
    fn transmit(&mut self, objects: &mut E) -> Option<Frame> {
        self.prepare_reply(objects)
            .then(|| self.note_reply_sent())?;
        Some(self.reply_frame())
    }
}
