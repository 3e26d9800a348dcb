//! The SDO server's segmented transfers, and what block transfers share with them.

use super::server::{SIZED, State, UPLOAD_BEGUN, is_for_blocks};
use super::server_block::SIZED as BLOCK_SIZED;
use super::{SdoObjects, SdoServer};
use crate::dictionary::SdoTransfers;
use crate::storage::Aligned;
use crate::wire::{AbortCode, Frame, SdoFields};

/// The first byte of the reply to a download's segment.
const SEGMENT_TAKEN: u8 = 0x20;

// Flags in the first byte of a segment.
const LAST: u8 = 0x01;
const TOGGLE: u8 = 0x10;

/// The data bytes in a full segment.
pub(super) const SEGMENT_LEN: u32 = 7;

impl SdoServer {
    /// Starts a download in segments or blocks.
    pub(super) fn begin_download(
        &mut self,
        frame: &Frame,
        objects: &mut impl SdoObjects,
    ) -> Result<(), AbortCode> {
        let (command, transfers) = (frame.bytes()[0], objects.options().sdo_transfers);
        if transfers == SdoTransfers::Expedited {
            return Err(AbortCode::UNKNOWN_COMMAND);
        }
        let in_blocks = is_for_blocks(frame, objects);
        let size_flag = if in_blocks { BLOCK_SIZED } else { SIZED };
        let size = SdoFields(frame).size(command & size_flag != 0)?;
        self.open(size);
        objects.begin_download(self.address(), size)?;
        self.state = State::Downloading;
        Ok(())
    }

    #[inline(never)]
    pub(super) fn write(
        &mut self,
        data: &[u8],
        objects: &mut impl SdoObjects,
    ) -> Result<(), AbortCode> {
        let offset = self.position;
        if data.len() as u32 > self.size.wrapping_sub(offset) {
            return Err(AbortCode::TOO_LONG);
        }
        self.position = offset.wrapping_add(data.len() as u32);
        objects.write(offset, data)
    }

    /// Ends a download whose confirmation is in place.
    pub(super) fn commit(&mut self, objects: &mut impl SdoObjects) -> Result<(), AbortCode> {
        if self.is_sized && self.position != self.size {
            return Err(AbortCode::TOO_SHORT);
        }
        let commit = objects.commit(self.position)?;
        self.close(objects);
        self.confirm(commit);
        Ok(())
    }

    /// Makes the segment at `offset` the reply, with a first byte of 0. Returns its length, or one
    /// more than a full segment if the value goes on after it.
    pub(super) fn read(
        &mut self,
        offset: u32,
        objects: &mut impl SdoObjects,
    ) -> Result<u32, AbortCode> {
        let mut buffer = Aligned([0; 12]);
        let wanted = self.size.wrapping_sub(offset).min(8) as usize;
        let len = objects
            .read(offset, &mut buffer.0[1..][..wanted])?
            .min(wanted);
        if self.is_sized && len < wanted {
            return Err(AbortCode::NO_DATA);
        }
        let [a, b, c, d, e, f, g, h, ..] = buffer.0;
        self.reply(
            u32::from_le_bytes([a, b, c, d]),
            u32::from_le_bytes([e, f, g, h]),
        );
        Ok(len as u32)
    }

    #[inline]
    fn check_segment(&mut self, state: State, command: u8) -> Result<(), AbortCode> {
        if self.state != state {
            return Err(AbortCode::UNKNOWN_COMMAND);
        }
        if command & TOGGLE != self.toggle {
            return Err(AbortCode::TOGGLE_BIT);
        }
        self.toggle ^= TOGGLE;
        Ok(())
    }

    /// Answers the `request` for an upload that has been opened, and tells whether it has. It has not
    /// if the value fits in the reply.
    #[inline]
    pub(super) fn offer(
        &mut self,
        request: &Frame,
        objects: &mut impl SdoObjects,
    ) -> Result<bool, AbortCode> {
        if is_for_blocks(request, objects) && self.needs_blocks(request) {
            self.offer_blocks();
        } else if let 1..=4 = self.size {
            return Ok(false);
        } else if objects.options().sdo_transfers == SdoTransfers::Expedited {
            return Err(AbortCode::UNKNOWN_COMMAND);
        } else {
            self.state = State::Uploading;
            self.reply_with_size(UPLOAD_BEGUN, SIZED);
        }
        Ok(true)
    }

    #[inline]
    pub(super) fn upload_segment(
        &mut self,
        command: u8,
        objects: &mut impl SdoObjects,
    ) -> Result<(), AbortCode> {
        self.check_segment(State::Uploading, command)?;
        let len = self.read(self.position, objects)?;
        self.position = self.position.wrapping_add(SEGMENT_LEN);
        self.reply[0] |= u32::from(command & TOGGLE);
        if let Some(unused) = SEGMENT_LEN.checked_sub(len) {
            self.reply[0] |= unused << 1 | u32::from(LAST);
            self.close(objects);
        }
        Ok(())
    }

    #[inline]
    pub(super) fn download_segment(
        &mut self,
        frame: &Frame,
        objects: &mut impl SdoObjects,
    ) -> Result<(), AbortCode> {
        let command = frame.bytes()[0];
        self.check_segment(State::Downloading, command)?;
        self.reply((SEGMENT_TAKEN | command & TOGGLE).into(), 0);
        self.write(SdoFields(frame).segment(command)?, objects)?;
        if command & LAST != 0 {
            self.commit(objects)?;
        }
        Ok(())
    }
}
