//! The SDO server's block transfers.

use super::server::{ABORT, State};
use super::server_segmented::SEGMENT_LEN;
use super::{SdoObjects, SdoServer};
use crate::wire::{AbortCode, Frame, SdoFields, block_crc, segment_crc};

const LARGEST_BLOCK: u8 = 127;

// First bytes of requests and replies. The sender of the data uses the C range.
const RECEIVER_BEGINS: u8 = 0xA0;
const RECEIVER_ENDS: u8 = 0xA1;
const RECEIVER_ACKNOWLEDGES: u8 = 0xA2;
const RECEIVER_IS_READY: u8 = 0xA3;
const SENDER_BEGINS: u8 = 0xC0;
const SENDER_ENDS: u8 = 0xC1;

// Flags in the first byte of an initiation, and of a segment.
pub(super) const SIZED: u8 = 0x02;
const HAS_CRC: u8 = 0x04;
const LAST: u8 = 0x80;

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(C)] // Keeps `last` word-aligned.
pub(super) struct Block {
    /// The last segment of this block that was received in order, or sent.
    sequence: u8,
    /// How many segments of this block an upload has already put into the CRC.
    summed: u8,
    crc: u16,
    /// Why a download has failed. The abort waits for the end of the block, because the rest of the
    /// block would otherwise be taken for requests.
    failure: Option<AbortCode>,
    /// The frame of a download's last segment, whose padding is only known at the end.
    last: [u8; 8],
    /// The length of the last segment received or sent. In an upload, more than a full segment
    /// until that is the transfer's last.
    last_len: u8,
    size: u8,
    uses_crc: bool,
    /// The first byte of the last frame of a download that was not an ordinary segment.
    dropped: u8,
}

impl Block {
    pub(super) const NONE: Self = Self {
        sequence: 0,
        summed: 0,
        crc: 0,
        failure: None,
        last: [0; 8],
        last_len: 0,
        size: 0,
        uses_crc: false,
        dropped: 0,
    };

    #[inline]
    fn begin(&mut self, command: u8) {
        (self.sequence, self.summed, self.crc, self.failure) = (0, 0, 0, None);
        self.uses_crc = command & HAS_CRC != 0;
    }

    /// No segment is next in order after this.
    #[inline]
    fn fail(&mut self, code: AbortCode) {
        (self.failure, self.sequence) = (Some(code), u8::MAX);
    }

    /// Prepares to send a block of `size` segments.
    #[inline]
    fn prepare(&mut self, size: u8) -> Result<(), AbortCode> {
        (self.size, self.last_len) = (size, u8::MAX);
        match size {
            1..=LARGEST_BLOCK => Ok(()),
            _ => Err(AbortCode::BLOCK_SIZE),
        }
    }
}

impl SdoServer {
    /// Handles the requests of block transfers, and refuses whatever else is out of turn.
    #[inline]
    pub(super) fn serve_block(
        &mut self,
        frame: &Frame,
        objects: &mut impl SdoObjects,
    ) -> Result<(), AbortCode> {
        let command = frame.bytes()[0];
        let kind = command & if command < SENDER_BEGINS { 0xE3 } else { 0xE1 };
        if let SENDER_BEGINS | RECEIVER_BEGINS = kind {
            self.begin(frame, objects)?;
            self.block.begin(command);
        }
        match (kind, self.state) {
            (SENDER_BEGINS, _) => {
                self.begin_download(frame, objects)?;
                self.state = State::ReceivingBlock;
                self.reply_with_address(RECEIVER_BEGINS | HAS_CRC, LARGEST_BLOCK.into());
            }
            (RECEIVER_BEGINS, _) => {
                self.block.prepare(SdoFields(frame).need(5)?[4])?;
                self.upload(frame, objects)?;
            }
            (SENDER_ENDS, State::AwaitingDownloadEnd) => self.end_block_download(frame, objects)?,
            (RECEIVER_IS_READY, State::AwaitingUploadStart) => self.state = State::SendingBlock,
            (RECEIVER_ACKNOWLEDGES, State::SendingBlock | State::AwaitingAck) => {
                let [_, sequence, block_size, ..] = *SdoFields(frame).need(3)?;
                self.take_ack(sequence, block_size)?;
            }
            (RECEIVER_ENDS, State::AwaitingUploadEnd) => self.close(objects),
            _ => return Err(AbortCode::UNKNOWN_COMMAND),
        }
        Ok(())
    }

    /// Takes a segment of a download if it is whole and the next in order. Tells whether that is all
    /// there is to do, as for most segments.
    #[inline]
    pub(super) fn take_next_block_segment(
        &mut self,
        frame: &Frame,
        objects: &mut impl SdoObjects,
    ) -> bool {
        let [first, data @ ..] = frame.bytes();
        if u32::from(*first) != u32::from(self.block.sequence) + 1 || frame.dlc() != 8 {
            return false;
        }
        self.block.sequence = *first;
        self.block.crc = segment_crc(self.block.crc, frame.words());
        self.extend_timeout(objects);
        if let Err(code) = self.write(data, objects) {
            self.block.fail(code);
        }
        self.block.sequence < LARGEST_BLOCK
    }

    /// Handles an abort, or a segment that ends a block or could not be taken.
    #[inline]
    pub(super) fn handle_other_block_segment(
        &mut self,
        frame: &Frame,
        objects: &mut impl SdoObjects,
    ) {
        let [first, ..] = *frame.bytes();
        let (block, sequence) = (&mut self.block, first & !LAST);
        match first {
            ABORT => return self.cancel(objects),
            0 => return self.abort(AbortCode::SEQUENCE_NUMBER, objects),
            _ => {}
        }
        // A segment out of order is dropped. The acknowledgement has the client send it again.
        if sequence - 1 == block.sequence {
            block.sequence = sequence;
            if first & LAST == 0 {
                block.fail(AbortCode::TOO_SHORT);
            } else {
                (block.last, block.last_len) =
                    (*frame.bytes(), (frame.dlc() as u8).wrapping_sub(1));
                self.state = State::AwaitingDownloadEnd;
            }
        }
        let is_repeat = core::mem::replace(&mut block.dropped, first) == first;
        if first >= LARGEST_BLOCK {
            if let Some(code) = block.failure {
                return self.abort(code, objects);
            }
            let received = core::mem::take(&mut block.sequence);
            self.reply(
                u32::from_le_bytes([RECEIVER_ACKNOWLEDGES, received, LARGEST_BLOCK, 0]),
                0,
            );
        } else if is_repeat {
            // A master that has restarted repeats its request, and must get the timeout's abort.
            return;
        }
        self.extend_timeout(objects);
    }

    #[inline]
    fn end_block_download(
        &mut self,
        frame: &Frame,
        objects: &mut impl SdoObjects,
    ) -> Result<(), AbortCode> {
        let crc = SdoFields(frame).crc()?;
        let len = 7 - (frame.bytes()[0] >> 2 & 7);
        if len > self.block.last_len {
            return Err(AbortCode::TOO_SHORT);
        }
        let last = self.block.last;
        let data = &last[1..][..usize::from(len)];
        if self.block.uses_crc && block_crc(self.block.crc, data) != crc {
            return Err(AbortCode::CRC);
        }
        self.reply(RECEIVER_ENDS.into(), 0);
        self.write(data, objects)?;
        self.commit(objects)
    }

    /// Whether an upload is longer than what its `request` would take without blocks.
    #[inline]
    pub(super) fn needs_blocks(&self, request: &Frame) -> bool {
        let threshold = request.bytes()[5];
        request.dlc() <= 5 || threshold == 0 || self.size > threshold.into()
    }

    /// Answers an upload that has been opened.
    #[inline]
    pub(super) fn offer_blocks(&mut self) {
        self.state = State::AwaitingUploadStart;
        self.reply_with_size(SENDER_BEGINS | HAS_CRC, SIZED);
    }

    /// Makes the next segment the reply.
    #[inline]
    pub(super) fn next_block_segment(
        &mut self,
        objects: &mut impl SdoObjects,
    ) -> Result<(), AbortCode> {
        let offset = u32::from(self.block.sequence) * SEGMENT_LEN;
        let len = self.read(self.position.wrapping_add(offset), objects)?;
        let (block, [head, tail]) = (&mut self.block, self.reply);
        block.last_len = len as u8;
        block.sequence = block.sequence.wrapping_add(1);
        let is_last = len <= SEGMENT_LEN;
        self.reply[0] = head | u32::from(block.sequence | if is_last { LAST } else { 0 });
        if is_last || block.sequence >= block.size {
            self.state = State::AwaitingAck;
        }
        if block.sequence > block.summed {
            block.summed = block.sequence;
            let bytes = (u64::from(head) | u64::from(tail) << 32).to_le_bytes();
            block.crc = block_crc(block.crc, &bytes[1..][..len.min(SEGMENT_LEN) as usize]);
        }
        Ok(())
    }

    #[inline]
    fn take_ack(&mut self, sequence: u8, block_size: u8) -> Result<(), AbortCode> {
        let block = &mut self.block;
        if sequence > block.sequence {
            return Err(AbortCode::SEQUENCE_NUMBER);
        }
        if let Some(unused) = SEGMENT_LEN.checked_sub(block.last_len.into())
            && sequence == block.sequence
        {
            let crc = if block.uses_crc { block.crc } else { 0 };
            self.state = State::AwaitingUploadEnd;
            self.reply(
                u32::from(SENDER_ENDS) | unused << 2 | u32::from(crc) << 8,
                0,
            );
            return Ok(());
        }
        self.position = self
            .position
            .wrapping_add(u32::from(sequence) * SEGMENT_LEN);
        (block.sequence, block.summed) = (0, block.summed.wrapping_sub(sequence));
        self.state = State::SendingBlock;
        block.prepare(block_size)
    }
}
