//! The enumerations of the family's objects.

use crate::{NmtState, value_enum};

value_enum! {
    /// A device status of NAMUR NE 107. The greater of two has priority.
    #[derive(PartialOrd, Ord)]
    #[cfg_attr(feature = "defmt", derive(defmt::Format))]
    pub enum Namur: u8 {
        /// Nothing to report, and the device does not watch itself. White.
        DiagnosticsInactive = 0,
        /// Nothing to report. Green.
        DiagnosticsActive = 1,
        /// The device works, but needs attention. Blue.
        MaintenanceRequired = 2,
        /// The device is used outside its limits. Yellow.
        OutOfSpecification = 3,
        /// Someone is working on the device, so its values may be wrong. Orange.
        FunctionCheck = 4,
        /// The device has failed. Red.
        Failure = 5,
    }
}

value_enum! {
    /// The family's bit rates, numbered as in LSS.
    #[cfg_attr(feature = "defmt", derive(defmt::Format))]
    #[non_exhaustive]
    pub enum Baudrate: u8 {
        /// 1 Mbit/s.
        Kbit1000 = 0,
        /// 500 kbit/s.
        Kbit500 = 2,
        /// 250 kbit/s.
        Kbit250 = 3,
        /// 125 kbit/s.
        Kbit125 = 4,
        /// 50 kbit/s.
        Kbit50 = 6,
        /// 20 kbit/s.
        Kbit20 = 7,
        /// 10 kbit/s.
        Kbit10 = 8,
    }
}

value_enum! {
    /// The protocol that the device is asked to speak.
    #[cfg_attr(feature = "defmt", derive(defmt::Format))]
    #[non_exhaustive]
    pub enum BusMode: u8 {
        /// CANopen.
        CanOpen = 0,
        /// Bürkert's own büS. The profile only keeps this choice, and goes on with CANopen.
        Bues = 1,
    }
}

value_enum! {
    /// A reset that is asked for through the dictionary.
    #[cfg_attr(feature = "defmt", derive(defmt::Format))]
    #[non_exhaustive]
    pub enum ResetRequest: u8 {
        /// No reset. The entry always reads this.
        None = 0,
        /// As NMT's reset communication.
        Communication = 1,
        /// As NMT's reset node.
        Device = 2,
    }
}

value_enum! {
    /// The NMT state, as the dictionary shows it.
    #[cfg_attr(feature = "defmt", derive(defmt::Format))]
    pub enum OperationStatus: u8 {
        /// Pre-operational.
        PreOperational = 127,
        /// Stopped.
        Stopped = 4,
        /// Operational.
        Operational = 5,
    }
}

impl OperationStatus {
    pub(super) fn of(state: NmtState) -> Self {
        match state {
            NmtState::Stopped => Self::Stopped,
            NmtState::Operational => Self::Operational,
            NmtState::Initialising | NmtState::PreOperational => Self::PreOperational,
        }
    }
}

value_enum! {
    /// The device's own terminating resistor.
    #[cfg_attr(feature = "defmt", derive(defmt::Format))]
    pub enum Terminator: u8 {
        /// Not connected.
        Inactive = 0,
        /// Connected.
        Active = 1,
    }
}

value_enum! {
    /// Starts or stops the locating or the maintenance function.
    #[cfg_attr(feature = "defmt", derive(defmt::Format))]
    pub enum Call: u8 {
        /// Stop it.
        Cancel = 0,
        /// Start it.
        Start = 1,
    }
}

value_enum! {
    /// What the status LED shows.
    #[cfg_attr(feature = "defmt", derive(defmt::Format))]
    #[non_exhaustive]
    pub enum LedMode: u32 {
        /// The colour of the [`Namur`] status.
        Namur = 0,
        /// The colour of the valve's position.
        Valve = 2,
        /// The colour of the valve's position, or of a status from maintenance upwards.
        ValveAndWarnings = 3,
        /// The colour in 2122h.
        Fixed = 4,
        /// Nothing.
        Off = 6,
    }
}

value_enum! {
    /// The state of the removable memory that carries settings to a replacement device.
    #[cfg_attr(feature = "defmt", derive(defmt::Format))]
    #[non_exhaustive]
    pub enum TransferMemory: u8 {
        /// Not known.
        Unknown = 0,
        /// The memory is there.
        Available = 1,
        /// The memory is missing.
        Unavailable = 2,
        /// The same, under the second number that the manual gives it.
        AlsoUnavailable = 3,
        /// The device can do without it.
        Optional = 4,
        /// The memory is being worked on.
        Busy = 5,
        /// The device is looking for a configuration provider.
        SearchingProvider = 6,
        /// A provider manages the device.
        Managed = 7,
        /// Settings have changed.
        Changed = 8,
        /// The search for a provider is turned off.
        SearchDisabled = 9,
        /// The device is waiting for a provider.
        WaitingForProvider = 10,
        /// The device has been given a new configuration.
        Reconfigured = 11,
    }
}
