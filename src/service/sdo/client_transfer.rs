//! One transfer as the SDO client sees it, and its expedited and segmented forms.

use super::client_block::Block;
use super::{SdoData, SdoError};
use crate::wire::{AbortCode, Address, CanId, Frame, SdoRequest, SdoResponse};

/// A server that answers this often in a row without moving a byte is given up.
const MOST_STALLS: u8 = 16;

/// Each state has a request to send, and then a response to wait for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) enum State {
    Idle,
    Initiating,
    Uploading,
    Downloading,
    StartingBlockUpload,
    ReceivingBlock,
    EndingBlockUpload,
    SendingBlock,
    EndingBlockDownload,
}

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Transfer {
    pub state: State,
    /// Whether the state's request is still to be sent.
    pub is_my_turn: bool,
    /// Whether the server has been told of this transfer.
    pub has_begun: bool,
    /// Whether an expedited upload came without its size.
    pub may_be_padded: bool,
    is_download: bool,
    toggle: bool,
    stalls: u8,
    pub address: Address,
    /// The bytes that have been received, or sent and confirmed.
    pub position: u32,
    size: Option<u32>,
    /// CAN repeats a frame whose last bit only its sender saw disturbed.
    previous: Option<Frame>,
    pub block: Block,
}

impl Transfer {
    pub const IDLE: Self = Self {
        state: State::Idle,
        is_my_turn: false,
        has_begun: false,
        may_be_padded: false,
        is_download: false,
        toggle: false,
        stalls: 0,
        address: Address::new(0, 0),
        position: 0,
        size: None,
        previous: None,
        block: Block::new(0),
    };

    /// A `block_size` of 0 asks for an expedited or segmented transfer.
    pub fn new(address: Address, download_len: Option<u32>, block_size: u8) -> Self {
        Self {
            state: State::Initiating,
            is_my_turn: true,
            is_download: download_len.is_some(),
            address,
            size: download_len,
            block: Block::new(block_size),
            ..Self::IDLE
        }
    }

    pub fn enter(&mut self, state: State) {
        (self.state, self.is_my_turn) = (state, true);
    }

    /// The bytes of a download from `offset` on.
    pub fn left_after(&self, offset: u32) -> u32 {
        self.size.unwrap_or(0).saturating_sub(offset)
    }

    /// A download's segment at `offset`, and whether it is the last.
    pub fn segment<'a>(
        &self,
        offset: u32,
        buffer: &'a mut [u8; 7],
        data: &mut impl SdoData,
    ) -> Result<(&'a [u8], bool), AbortCode> {
        let left = self.left_after(offset);
        let bytes = buffer.get_mut(..left.min(7) as usize).unwrap_or_default();
        data.read(offset, bytes)?;
        Ok((bytes, left <= 7))
    }

    /// The position after `len` more bytes of an upload, if the announced size allows it.
    pub fn check_room(&self, len: usize, is_last: bool) -> Result<u32, AbortCode> {
        let end = self.position.checked_add(len as u32);
        match (end.ok_or(AbortCode::TOO_LONG)?, self.size) {
            (end, Some(size)) if end > size => Err(AbortCode::TOO_LONG),
            (end, Some(size)) if end < size && is_last => Err(AbortCode::TOO_SHORT),
            (end, _) => Ok(end),
        }
    }

    pub fn append(
        &mut self,
        bytes: &[u8],
        is_last: bool,
        sink: &mut impl SdoData,
    ) -> Result<(), AbortCode> {
        let end = self.check_room(bytes.len(), is_last)?;
        sink.write(self.position, bytes)?;
        self.position = end;
        Ok(())
    }

    pub fn note_progress(&mut self, has_moved: bool) -> Result<(), AbortCode> {
        self.stalls = if has_moved {
            0
        } else {
            self.stalls.saturating_add(1)
        };
        (self.stalls < MOST_STALLS)
            .then_some(())
            .ok_or(AbortCode::TIMEOUT)
    }

    fn is_expedited_download(&self) -> bool {
        self.is_download && self.block.size == 0 && matches!(self.size, Some(1..=4))
    }

    pub fn next_frame(&mut self, id: CanId, data: &mut impl SdoData) -> Result<Frame, AbortCode> {
        self.is_my_turn = false;
        let (address, size, toggle) = (self.address, self.size, self.toggle);
        let mut buffer = [0; 7];
        let request = match self.state {
            State::Initiating => match (self.is_download, self.block.size) {
                _ if self.is_expedited_download() => SdoRequest::DownloadExpedited {
                    address,
                    data: self.segment(0, &mut buffer, data)?.0,
                    sized: true,
                },
                (true, 0) => SdoRequest::Download { address, size },
                (true, _) => SdoRequest::BlockDownload {
                    address,
                    size,
                    crc: true,
                },
                (false, 0) => SdoRequest::Upload { address },
                (false, block_size) => SdoRequest::BlockUpload {
                    address,
                    block_size,
                    threshold: 0,
                    crc: true,
                },
            },
            State::Uploading => SdoRequest::UploadSegment { toggle },
            State::Downloading => {
                let (data, last) = self.segment(self.position, &mut buffer, data)?;
                SdoRequest::DownloadSegment { toggle, last, data }
            }
            _ => return self.next_block_frame(id, data),
        };
        if self.state == State::Initiating {
            (self.has_begun, self.previous) = (true, None);
        }
        Ok(request.to_frame(id))
    }

    /// Handles a frame from the server, and tells whether the transfer is complete.
    pub fn receive(&mut self, frame: &Frame, data: &mut impl SdoData) -> Result<bool, SdoError> {
        if !self.has_begun {
            return Ok(false);
        }
        let is_repeated = self.previous.replace(*frame) == Some(*frame);
        let response = SdoResponse::from_frame(frame);
        match (response, self.state) {
            // Two blocks in a row may well get the same acknowledgement.
            (Ok(SdoResponse::BlockDownloadAck { sequence, .. }), State::SendingBlock)
                if is_repeated && sequence <= self.block.sequence =>
            {
                self.proceed(response, data)
            }
            // With data of zeros, the end can be the same frame as the last segment.
            (Ok(SdoResponse::BlockUploadEnd { unused, crc }), State::EndingBlockUpload)
                if is_repeated && self.check_last_segment(unused, crc).is_ok() =>
            {
                self.proceed(response, data)
            }
            _ if is_repeated => Ok(false),
            (_, State::ReceivingBlock) if frame.bytes()[0] != 0x80 => {
                self.receive_block_segment(frame, data).map(|()| false)
            }
            (Ok(SdoResponse::Abort { address, code }), _) => return self.take_abort(address, code),
            _ => self.proceed(response, data),
        }
        .map_err(SdoError::Aborted)
    }

    fn take_abort(&mut self, address: Address, code: AbortCode) -> Result<bool, SdoError> {
        if self.state == State::Initiating {
            if address != self.address && address.index() != 0 {
                return Ok(false);
            }
            if code == AbortCode::UNKNOWN_COMMAND && self.block.size != 0 {
                (self.block.size, self.is_my_turn) = (0, true);
                return Ok(false);
            }
        }
        Err(SdoError::Refused(code))
    }

    fn proceed(
        &mut self,
        response: Result<SdoResponse<'_>, AbortCode>,
        sink: &mut impl SdoData,
    ) -> Result<bool, AbortCode> {
        // Nothing can answer a request that has not been sent.
        if self.is_my_turn {
            return Ok(false);
        }
        match (self.state, response) {
            (State::Initiating, Ok(response)) => self.take_initiate(response, sink),
            (State::Initiating, Err(_)) => Ok(false),
            (State::Uploading, Ok(SdoResponse::UploadSegment { toggle, last, data })) => {
                self.take_toggle(toggle)?;
                self.append(data, last, sink)?;
                self.note_progress(last || !data.is_empty()).map(|()| last)
            }
            (State::Downloading, Ok(SdoResponse::DownloadSegment { toggle })) => {
                self.take_toggle(toggle)?;
                let left = self.left_after(self.position);
                self.position = self.position.saturating_add(left.min(7));
                Ok(left <= 7)
            }
            (_, response) => self.take_block_response(response?, sink),
        }
    }

    fn take_toggle(&mut self, toggle: bool) -> Result<(), AbortCode> {
        self.is_my_turn = true;
        (core::mem::replace(&mut self.toggle, !toggle) == toggle)
            .then_some(())
            .ok_or(AbortCode::TOGGLE_BIT)
    }

    /// Whatever is not the answer to this request is left over from an earlier transfer.
    fn take_initiate(
        &mut self,
        response: SdoResponse<'_>,
        sink: &mut impl SdoData,
    ) -> Result<bool, AbortCode> {
        let (own, by_block) = (self.address, self.block.size != 0);
        match (self.is_download, response) {
            (
                false,
                SdoResponse::UploadExpedited {
                    address,
                    data,
                    sized,
                },
            ) if address == own => {
                self.may_be_padded = !sized;
                return self.append(data, true, sink).map(|()| true);
            }
            (false, SdoResponse::Upload { address, size }) if address == own => {
                self.size = size;
                self.enter(State::Uploading);
            }
            (false, SdoResponse::BlockUpload { address, size, crc })
                if address == own && by_block =>
            {
                (self.size, self.block.uses_crc) = (size, crc);
                self.enter(State::StartingBlockUpload);
            }
            (true, SdoResponse::Download { address }) if address == own && !by_block => {
                if self.is_expedited_download() {
                    self.position = self.left_after(0);
                    return Ok(true);
                }
                self.enter(State::Downloading);
            }
            (
                true,
                SdoResponse::BlockDownload {
                    address,
                    block_size,
                    crc,
                },
            ) if address == own && by_block => {
                self.block.uses_crc = crc;
                self.begin_block(block_size)?;
            }
            _ => {}
        }
        Ok(false)
    }
}
