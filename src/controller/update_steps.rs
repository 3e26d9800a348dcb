//! The steps of a firmware update by CiA 302-3.

use super::{Blocking, Error, FirmwareUpdate, SdoData, SdoError, UpdateError, UpdateProgress};
use crate::dictionary::Value;
use crate::{AbortCode, Address, CanDriver, Instant, Key, NmtCommand, NodeId};

const PROGRAM_DATA: u16 = 0x1F50;
const PROGRAM_CONTROL: u16 = 0x1F51;
const PROGRAM_ID: u16 = 0x1F56;
const FLASH_STATUS: u16 = 0x1F57;

// 1F51h takes these as commands, and gives them as states.
const STOP: u8 = 0;
const START: u8 = 1;
const CLEAR: u8 = 3;
/// Zephyr's addition: as a state, the program runs on trial.
const CONFIRM: u8 = 0x80;

const STATUS_BUSY: u32 = 1;
const STATUS_CAUSE: u32 = 0xFE;
const ASK_AGAIN_MS: u32 = 100;

/// An image that reports how far it has been read.
struct Reporting<'a, I, P> {
    image: I,
    sent: u32,
    total: u32,
    progress: &'a mut P,
}

impl<I: SdoData, P: FnMut(UpdateProgress)> SdoData for Reporting<'_, I, P> {
    fn read(&mut self, offset: u32, buffer: &mut [u8]) -> Result<(), AbortCode> {
        self.image.read(offset, buffer)?;
        let (sent, total) = (offset.saturating_add(buffer.len() as u32), self.total);
        if sent > self.sent {
            self.sent = sent;
            (self.progress)(UpdateProgress::Downloading { sent, total });
        }
        Ok(())
    }
}

fn sdo_error<T, E>(result: &Result<T, Error<E>>) -> Option<SdoError> {
    match result {
        Err(Error::Sdo { error, .. }) => Some(*error),
        _ => None,
    }
}

fn is_refused<T, E>(result: &Result<T, Error<E>>) -> bool {
    matches!(sdo_error(result), Some(SdoError::Refused(_)))
}

impl<C: CanDriver, F: FnMut() -> Instant, const REQUESTS: usize, const BYTES: usize>
    Blocking<'_, C, F, REQUESTS, BYTES>
{
    /// Replaces a device's program with the first `len` bytes of `image`, and starts it.
    ///
    /// `progress` is called as each step begins, and for each frame of the image. The result is the
    /// number in 1F56h that identifies the new program, if the device has that object.
    ///
    /// # Errors
    /// [`Error::Update`], or the read or write that failed. The device may then be stopped or have no
    /// program: call this again. After an error in the last two steps, the new program may run on
    /// trial. Such a device refuses another update until the trial is over.
    pub fn update_firmware(
        &mut self,
        device: NodeId,
        update: FirmwareUpdate,
        image: impl SdoData,
        len: u32,
        mut progress: impl FnMut(UpdateProgress),
    ) -> Result<Option<u32>, Error<C::Error>> {
        let mut steps = Steps {
            bus: self,
            device,
            update,
        };
        progress(UpdateProgress::Stopping);
        let state = steps.stop()?;
        progress(UpdateProgress::Clearing);
        steps.clear(state)?;
        progress(UpdateProgress::Downloading {
            sent: 0,
            total: len,
        });
        steps.download(Reporting {
            image,
            sent: 0,
            total: len,
            progress: &mut progress,
        })?;
        progress(UpdateProgress::Checking);
        let new_id = steps.check()?;
        progress(UpdateProgress::Starting);
        let state = steps.start()?;
        let running_id = steps.program_id()?;
        if let (Some(new @ 1..), Some(running)) = (new_id, running_id)
            && running != new
        {
            return Err(UpdateError::RolledBack(running).into());
        }
        if update.confirms {
            progress(UpdateProgress::Confirming);
            steps.confirm(state)?;
        }
        Ok(running_id.or(new_id))
    }
}

struct Steps<'a, 'b, C, F, const REQUESTS: usize, const BYTES: usize> {
    bus: &'a mut Blocking<'b, C, F, REQUESTS, BYTES>,
    device: NodeId,
    update: FirmwareUpdate,
}

impl<C: CanDriver, F: FnMut() -> Instant, const REQUESTS: usize, const BYTES: usize>
    Steps<'_, '_, C, F, REQUESTS, BYTES>
{
    fn key<T>(&self, index: u16) -> Key<T> {
        Key::new(index, self.update.program)
    }

    /// Returns the program's state from before.
    fn stop(&mut self) -> Result<u8, Error<C::Error>> {
        self.bus.nmt(self.device, NmtCommand::EnterPreOperational)?;
        let state = self.bus.read(self.device, self.key(PROGRAM_CONTROL))?;
        if state != STOP {
            let stopped = self.restarting_command(STOP);
            // With no program there may be nothing to stop.
            if !(state == CLEAR && is_refused(&stopped)) {
                stopped?;
            }
            self.read_until(PROGRAM_CONTROL, |state: u8| state != START)?;
        }
        Ok(state)
    }

    fn clear(&mut self, old_state: u8) -> Result<(), Error<C::Error>> {
        let cleared = self.slow_command(CLEAR);
        if !(old_state == CLEAR && is_refused(&cleared)) {
            cleared?;
        }
        // Any cause is fine here: "no valid program" is the truth.
        self.flash_status().map(drop)
    }

    fn download<I: SdoData, P: FnMut(UpdateProgress)>(
        &mut self,
        mut image: Reporting<'_, I, P>,
    ) -> Result<(), Error<C::Error>> {
        let (device, len) = (self.device, image.total);
        let entry = Address::new(PROGRAM_DATA, self.update.program);
        if self.update.uses_blocks {
            let sent = self.slowly(Some(127), |bus| {
                bus.download(device, entry, &mut image, len)
            });
            // Devices refuse block transfer with all kinds of codes.
            if !is_refused(&sent) || image.sent != 0 {
                return sent;
            }
        }
        self.slowly(None, |bus| bus.download(device, entry, &mut image, len))
    }

    /// Returns the new program's number.
    fn check(&mut self) -> Result<Option<u32>, Error<C::Error>> {
        let status = self.flash_status()?;
        if status & STATUS_CAUSE != 0 {
            return Err(UpdateError::Rejected(status).into());
        }
        let Some(expected) = self.update.expected_id else {
            return self.program_id();
        };
        match self.read_until(PROGRAM_ID, |_| true)? {
            actual if actual == expected => Ok(Some(actual)),
            actual => Err(UpdateError::WrongImage { expected, actual }.into()),
        }
    }

    /// Returns the new program's state.
    fn start(&mut self) -> Result<u8, Error<C::Error>> {
        self.restarting_command(START)?;
        let runs = |state| matches!(state, START | CONFIRM);
        match self.read_until(PROGRAM_CONTROL, runs)? {
            state if runs(state) => Ok(state),
            state => Err(UpdateError::NotStarted(state).into()),
        }
    }

    /// A program on trial may give its state as "started", since Lely's master waits for that.
    fn confirm(&mut self, state: u8) -> Result<(), Error<C::Error>> {
        let mut attempt = || {
            self.bus.nmt(self.device, NmtCommand::EnterPreOperational)?;
            self.slow_command(CONFIRM)
        };
        let mut confirmed = attempt();
        // Nothing answers an NMT command, so a program that starts itself may still be Operational.
        if sdo_error(&confirmed) == Some(SdoError::Refused(AbortCode::DEVICE_STATE)) {
            confirmed = attempt();
        }
        match sdo_error(&confirmed) {
            // A device that has no trial refuses the command, with all kinds of codes.
            Some(SdoError::Refused(code)) if state == START && code != AbortCode::HARDWARE => {
                Ok(())
            }
            _ => confirmed,
        }
    }

    /// 1F57h once the flash is not busy, or 0 if the device lacks the object.
    fn flash_status(&mut self) -> Result<u32, Error<C::Error>> {
        let is_ready = |status: u32| status & STATUS_BUSY == 0;
        match self.read_optional(FLASH_STATUS, is_ready)?.unwrap_or(0) {
            status if is_ready(status) => Ok(status),
            _ => Err(UpdateError::StillBusy.into()),
        }
    }

    fn program_id(&mut self) -> Result<Option<u32>, Error<C::Error>> {
        self.read_optional(PROGRAM_ID, |_| true)
    }

    /// A command after which the device may restart, before its reply or just after it.
    fn restarting_command(&mut self, command: u8) -> Result<(), Error<C::Error>> {
        let written = self
            .bus
            .write(self.device, self.key(PROGRAM_CONTROL), command);
        if sdo_error(&written) != Some(SdoError::Timeout) {
            written?;
        }
        self.bus.pause(ASK_AGAIN_MS)
    }

    /// A command that the device may carry out on its flash before it replies.
    fn slow_command(&mut self, command: u8) -> Result<(), Error<C::Error>> {
        let (device, key) = (self.device, self.key(PROGRAM_CONTROL));
        self.slowly(None, |bus| bus.write(device, key, command))
    }

    fn slowly<T>(
        &mut self,
        block_size: Option<u8>,
        call: impl FnOnce(&mut Blocking<'_, C, F, REQUESTS, BYTES>) -> T,
    ) -> T {
        let usual = (self.bus.block_size, self.bus.timeout_ms);
        (self.bus.block_size, self.bus.timeout_ms) = (block_size, self.update.wait_ms.max(usual.1));
        let result = call(self.bus);
        (self.bus.block_size, self.bus.timeout_ms) = usual;
        result
    }

    fn read_optional(
        &mut self,
        index: u16,
        is_final: impl Fn(u32) -> bool,
    ) -> Result<Option<u32>, Error<C::Error>> {
        let result = self.read_until(index, is_final);
        match sdo_error(&result) {
            Some(SdoError::Refused(AbortCode::NO_OBJECT | AbortCode::NO_SUB_INDEX)) => Ok(None),
            _ => result.map(Some),
        }
    }

    /// Reads an entry until its value is final or the wait is over, and returns the last result.
    /// A device that is erasing or restarting may not answer, or may refuse for now.
    fn read_until<T: Value>(
        &mut self,
        index: u16,
        is_final: impl Fn(T) -> bool,
    ) -> Result<T, Error<C::Error>> {
        let deadline = (self.bus.clock)().plus_millis(self.update.wait_ms);
        loop {
            let is_last = (self.bus.clock)() >= deadline;
            let result = self.bus.read(self.device, self.key(index));
            let may_change = match sdo_error(&result) {
                Some(SdoError::Refused(AbortCode::NO_OBJECT | AbortCode::NO_SUB_INDEX)) => false,
                Some(SdoError::Timeout | SdoError::Refused(_)) => true,
                _ => result.as_ref().is_ok_and(|value| !is_final(*value)),
            };
            if is_last || !may_change {
                return result;
            }
            self.bus.pause(ASK_AGAIN_MS)?;
        }
    }
}
