//! What a firmware update by CiA 302-3 takes, reports and can fail with.

use core::fmt;

/// The settings for [`Blocking::update_firmware`](super::Blocking::update_firmware).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[must_use = "it does nothing until it is given to `update_firmware`"]
pub struct FirmwareUpdate {
    pub(super) program: u8,
    pub(super) wait_ms: u32,
    pub(super) expected_id: Option<u32>,
    pub(super) uses_blocks: bool,
    pub(super) confirms: bool,
}

impl FirmwareUpdate {
    /// Replaces program 1, by block transfer if the device has it, then starts and confirms it.
    pub const fn new() -> Self {
        Self {
            program: 1,
            wait_ms: 30_000,
            expected_id: None,
            uses_blocks: true,
            confirms: true,
        }
    }

    /// Replaces this program instead. It is the sub-index of 1F50h, 1F51h, 1F56h and 1F57h.
    pub const fn program(mut self, number: u8) -> Self {
        self.program = number;
        self
    }

    /// How long the device may take to erase, to check the image or to restart: 30 s unless set.
    pub const fn wait_ms(mut self, wait_ms: u32) -> Self {
        self.wait_ms = wait_ms;
        self
    }

    /// Starts the new program only if 1F56h identifies it with this number.
    pub const fn expect_id(mut self, id: u32) -> Self {
        self.expected_id = Some(id);
        self
    }

    /// Sends the image in segments, and does not try block transfer.
    pub const fn segmented(mut self) -> Self {
        self.uses_blocks = false;
        self
    }

    /// Does not write 80h to 1F51h at the end. A program that runs on trial then stays so.
    pub const fn without_confirming(mut self) -> Self {
        self.confirms = false;
        self
    }
}

impl Default for FirmwareUpdate {
    fn default() -> Self {
        Self::new()
    }
}

/// What a firmware update is doing, in the order of the steps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum UpdateProgress {
    /// It stops the old program.
    Stopping,
    /// The device erases its flash.
    Clearing,
    /// It sends the image. This is reported for each frame that carries new bytes.
    Downloading {
        /// The bytes that have been sent.
        sent: u32,
        /// The bytes of the image.
        total: u32,
    },
    /// The device checks the image.
    Checking,
    /// The device starts the new program.
    Starting,
    /// The new program is being made permanent, in case it runs on trial.
    Confirming,
}

/// Why a firmware update failed, although the device answered.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum UpdateError {
    /// 1F57h still says "busy" after the whole wait.
    StillBusy,
    /// The device rejects the image. This is the value of 1F57h, with the cause in bits 1 to 7.
    Rejected(u32),
    /// 1F56h identifies another program than it should. Nothing was started.
    WrongImage {
        /// The number that was asked for.
        expected: u32,
        /// The device's number.
        actual: u32,
    },
    /// The program does not run after the whole wait. This is the value of 1F51h.
    NotStarted(u8),
    /// The device has started another program than the new one. This is the value of 1F56h.
    RolledBack(u32),
}

impl fmt::Display for UpdateError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::StillBusy => f.write_str("the device is still busy with its flash"),
            Self::Rejected(status) => {
                let cause = match status >> 1 & 0x7F {
                    1 => "it has no valid program",
                    2 => "the format is unknown",
                    3 => "the format or the CRC is wrong",
                    4 => "the flash was not cleared",
                    5 => "writing the flash failed",
                    6 => "an address is wrong",
                    7 => "the flash is write-protected",
                    64.. => "see the device's manual",
                    _ => "it gives no cause",
                };
                write!(
                    f,
                    "the device rejects the image: {cause} (1F57h is {status:08X}h)"
                )
            }
            Self::WrongImage { expected, actual } => {
                write!(
                    f,
                    "the image is program {actual:08X}h instead of {expected:08X}h"
                )
            }
            Self::NotStarted(state) => {
                write!(f, "the new program does not start (1F51h is {state:02X}h)")
            }
            Self::RolledBack(id) => write!(
                f,
                "the device runs program {id:08X}h instead of the new one"
            ),
        }
    }
}

impl core::error::Error for UpdateError {}
