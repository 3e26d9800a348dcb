//! The power state machine. Nothing else decides whether the motor has torque.

use super::objects::{Input, Inputs};
use super::{Command, State};

/// How an option code has the axis stop.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Ramp {
    /// The mode's own deceleration.
    Normal,
    Quick,
    /// At the current or the voltage limit, which the firmware keeps.
    Steepest,
}

impl Ramp {
    /// `None` is to coast. A code that is not the standard's has the axis stop quickly.
    #[inline(never)]
    pub fn of(option_code: i32) -> Option<Self> {
        match option_code {
            0 => None,
            1 | 5 => Some(Self::Normal),
            3 | 4 | 7 | 8 => Some(Self::Steepest),
            _ => Some(Self::Quick),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Power {
    NotReady,
    SwitchOnDisabled,
    ReadyToSwitchOn,
    SwitchedOn,
    OperationEnabled,
    /// On the ramp of transition 5.
    Disabling,
    /// On the ramp of transition 8.
    ShuttingDown,
    /// A quick stop that ends in Switch on disabled.
    QuickStop(Ramp),
    /// One that holds the axis.
    QuickHold(Ramp),
    FaultReaction(Ramp),
    Fault,
}

impl Power {
    pub fn state(self) -> State {
        match self {
            Self::NotReady => State::NotReady,
            Self::SwitchOnDisabled => State::SwitchOnDisabled,
            Self::ReadyToSwitchOn => State::ReadyToSwitchOn,
            Self::SwitchedOn => State::SwitchedOn,
            Self::OperationEnabled | Self::Disabling | Self::ShuttingDown => {
                State::OperationEnabled
            }
            Self::QuickStop(_) | Self::QuickHold(_) => State::QuickStopActive,
            Self::FaultReaction(_) => State::FaultReactionActive,
            Self::Fault => State::Fault,
        }
    }

    /// The ramp on which it is stopping the axis.
    pub fn ramp(self) -> Option<Ramp> {
        match self {
            Self::Disabling | Self::ShuttingDown => Some(Ramp::Normal),
            Self::QuickStop(ramp) | Self::QuickHold(ramp) | Self::FaultReaction(ramp) => Some(ramp),
            _ => None,
        }
    }

    pub fn has_torque(self) -> bool {
        self == Self::OperationEnabled || self.ramp().is_some()
    }

    /// Whether a master has led it out of Switch on disabled, and still has the say.
    pub fn is_commanded(self) -> bool {
        !matches!(
            self,
            Self::NotReady | Self::SwitchOnDisabled | Self::FaultReaction(_) | Self::Fault
        )
    }

    /// Transitions 2 to 12 and 16.
    pub fn after(self, command: Command, options: &Inputs) -> Self {
        use Command::{DisableVoltage, EnableOperation, QuickStop, Shutdown, SwitchOn};
        let is_operating = self.state() == State::OperationEnabled;
        let ramps = |option| is_operating && options.get(option) != 0;
        match (self, command) {
            (Self::SwitchOnDisabled, Shutdown) => Self::ReadyToSwitchOn,
            _ if !self.is_commanded() => self,
            (_, DisableVoltage) => Self::SwitchOnDisabled,
            (Self::QuickHold(_), EnableOperation) => Self::OperationEnabled,
            (Self::QuickStop(_) | Self::QuickHold(_), _) => self,
            (_, QuickStop) => {
                let option = options.signed(Input::QuickStopOption);
                match Ramp::of(option).filter(|_| is_operating) {
                    None => Self::SwitchOnDisabled,
                    Some(ramp) if matches!(option, 5..=8) => Self::QuickHold(ramp),
                    Some(ramp) => Self::QuickStop(ramp),
                }
            }
            (_, Shutdown) if ramps(Input::ShutdownOption) => Self::ShuttingDown,
            (_, Shutdown) => Self::ReadyToSwitchOn,
            (_, SwitchOn) if ramps(Input::DisableOption) => Self::Disabling,
            (_, SwitchOn) => Self::SwitchedOn,
            (_, EnableOperation) => Self::OperationEnabled,
        }
    }

    /// Transition 13, and 14 too if there is no ramp. A fault never switches the power on.
    pub fn after_fault(self, ramp: Option<Ramp>) -> Self {
        match ramp {
            Some(ramp) if self.has_torque() => Self::FaultReaction(ramp),
            _ => Self::Fault,
        }
    }

    /// Where it goes once its ramp has ended, if the torque is then taken away.
    pub fn after_ramp(self) -> Option<Self> {
        match self {
            Self::Disabling => Some(Self::SwitchedOn),
            Self::ShuttingDown => Some(Self::ReadyToSwitchOn),
            Self::QuickStop(_) => Some(Self::SwitchOnDisabled),
            Self::FaultReaction(_) => Some(Self::Fault),
            _ => None,
        }
    }
}
