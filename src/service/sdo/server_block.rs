//! The SDO server's block transfers.

use super::server::State;
use super::{SdoObjects, SdoServer, Upload};
use crate::wire::{AbortCode, BlockSegment, Frame, SdoRequest, SdoResponse, block_crc};

const LARGEST_BLOCK: u8 = 127;

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(C)]
pub(super) struct Block {
    /// The last segment of this block that was received in order, or sent.
    sequence: u8,
    size: u8,
    /// How many segments of this block an upload has already put into the CRC.
    summed: u8,
    /// The length of the transfer's last segment, once it has been received or sent.
    last_len: Option<u8>,
    /// A download's last segment, whose padding is only known at the end.
    last: [u8; 7],
    crc: u16,
    uses_crc: bool,
    /// Why a download has failed. The abort waits for the end of the block, because the rest of the
    /// block would otherwise be taken for requests.
    failure: Option<AbortCode>,
}

impl Block {
    pub(super) const fn new(size: u8, uses_crc: bool) -> Self {
        Self {
            sequence: 0,
            size,
            summed: 0,
            last_len: None,
            last: [0; 7],
            crc: 0,
            uses_crc,
            failure: None,
        }
    }
}

fn check_block_size(size: u8) -> Result<u8, AbortCode> {
    if (1..=LARGEST_BLOCK).contains(&size) {
        Ok(size)
    } else {
        Err(AbortCode::BLOCK_SIZE)
    }
}

impl SdoServer {
    /// Handles the requests of block transfers, and refuses whatever else is out of turn.
    #[inline(never)]
    pub(super) fn serve_block(
        &mut self,
        frame: &Frame,
        objects: &mut impl SdoObjects,
    ) -> Result<(), AbortCode> {
        match (SdoRequest::from_frame(frame)?, self.state) {
            (SdoRequest::BlockDownload { address, size, crc }, _) => {
                self.begin(address, objects);
                objects.begin_download(address, size)?;
                self.open(State::ReceivingBlock, size);
                self.block = Block::new(LARGEST_BLOCK, crc);
                self.reply(SdoResponse::BlockDownload {
                    address,
                    block_size: LARGEST_BLOCK,
                    crc: true,
                });
            }
            (SdoRequest::BlockDownloadEnd { unused, crc }, State::AwaitingDownloadEnd) => {
                self.end_block_download(unused, crc, objects)?;
            }
            (
                SdoRequest::BlockUpload {
                    address,
                    block_size,
                    threshold,
                    crc,
                },
                _,
            ) => {
                self.begin(address, objects);
                self.block = Block::new(check_block_size(block_size)?, crc);
                let Upload::Bytes(size) = objects.begin_upload(address, false)? else {
                    return Err(AbortCode::GENERAL);
                };
                if threshold != 0 && size.is_some_and(|size| size <= threshold.into()) {
                    return self.offer(size, objects);
                }
                self.open(State::AwaitingUploadStart, size);
                self.reply(SdoResponse::BlockUpload {
                    address,
                    size,
                    crc: true,
                });
            }
            (SdoRequest::BlockUploadStart, State::AwaitingUploadStart) => {
                self.state = State::SendingBlock
            }
            (
                SdoRequest::BlockUploadAck {
                    sequence,
                    block_size,
                },
                State::SendingBlock | State::AwaitingAck,
            ) => {
                self.take_ack(sequence, block_size)?;
            }
            (SdoRequest::BlockUploadEnd, State::AwaitingUploadEnd) => self.close(objects),
            _ => return Err(self.refuse(frame, AbortCode::UNKNOWN_COMMAND)),
        }
        Ok(())
    }

    #[inline]
    pub(super) fn receive_block_segment(
        &mut self,
        frame: &Frame,
        objects: &mut impl SdoObjects,
    ) -> Result<(), AbortCode> {
        let BlockSegment {
            sequence,
            last,
            data,
        } = BlockSegment::from_frame(frame).ok_or(AbortCode::SEQUENCE_NUMBER)?;
        // A segment out of order is dropped. The acknowledgement has the client send it again.
        if sequence == self.block.sequence.wrapping_add(1) && self.block.failure.is_none() {
            self.block.sequence = sequence;
            if last {
                let [_, padded @ ..] = *frame.bytes();
                (self.block.last, self.block.last_len) = (padded, Some(data.len() as u8));
                self.state = State::AwaitingDownloadEnd;
            } else if let Ok(data) = <&[u8; 7]>::try_from(data) {
                self.block.failure = self.write(data, objects).err();
                self.block.crc = block_crc(self.block.crc, data);
            } else {
                self.block.failure = Some(AbortCode::TOO_SHORT);
            }
        }
        if last || sequence == LARGEST_BLOCK {
            self.block.failure.map_or(Ok(()), Err)?;
            let sequence = core::mem::take(&mut self.block.sequence);
            self.reply(SdoResponse::BlockDownloadAck {
                sequence,
                block_size: LARGEST_BLOCK,
            });
        }
        Ok(())
    }

    fn end_block_download(
        &mut self,
        unused: u8,
        crc: u16,
        objects: &mut impl SdoObjects,
    ) -> Result<(), AbortCode> {
        let block = self.block;
        let len = 7 - (unused & 7);
        let data = block
            .last
            .get(..usize::from(len))
            .filter(|_| Some(len) <= block.last_len)
            .ok_or(AbortCode::TOO_SHORT)?;
        if block.uses_crc && block_crc(block.crc, data) != crc {
            return Err(AbortCode::CRC);
        }
        self.write(data, objects)?;
        let commit = self.commit(objects)?;
        self.reply(SdoResponse::BlockDownloadEnd);
        self.confirm(commit);
        Ok(())
    }

    #[inline(never)]
    pub(super) fn next_block_segment(
        &mut self,
        objects: &mut impl SdoObjects,
    ) -> Result<[u32; 2], AbortCode> {
        let mut buffer = [0; 8];
        let offset = self
            .position
            .wrapping_add(u32::from(self.block.sequence) * 7);
        let (data, last) = self.read(offset, &mut buffer, objects)?;
        let block = &mut self.block;
        block.sequence = block.sequence.wrapping_add(1);
        if block.sequence > block.summed {
            (block.summed, block.crc) = (block.sequence, block_crc(block.crc, data));
        }
        block.last_len = last.then_some(data.len() as u8);
        if last || block.sequence >= block.size {
            self.state = State::AwaitingAck;
        }
        Ok(BlockSegment {
            sequence: block.sequence,
            last,
            data,
        }
        .to_words())
    }

    fn take_ack(&mut self, sequence: u8, block_size: u8) -> Result<(), AbortCode> {
        let block = self.block;
        if sequence > block.sequence {
            return Err(AbortCode::SEQUENCE_NUMBER);
        }
        if let Some(len) = block.last_len.filter(|_| sequence == block.sequence) {
            self.state = State::AwaitingUploadEnd;
            let crc = if block.uses_crc { block.crc } else { 0 };
            self.reply(SdoResponse::BlockUploadEnd {
                unused: 7_u8.saturating_sub(len),
                crc,
            });
            return Ok(());
        }
        self.position = self.position.wrapping_add(u32::from(sequence) * 7);
        let (size, summed) = (
            check_block_size(block_size)?,
            block.summed.saturating_sub(sequence),
        );
        self.block = Block {
            sequence: 0,
            size,
            summed,
            last_len: None,
            ..block
        };
        self.state = State::SendingBlock;
        Ok(())
    }
}
