//! One axis: joins the power state machine, the mode and the dictionary.

mod report;
mod step;

use super::faults::Faults;
use super::motion::Motion;
use super::objects::{AnyInput, Input, Output, Outputs};
use super::operation::{Operation, Order, Written, is_method};
use super::parameters::Parameters;
use super::power::{Power, Ramp};
use super::supervision::{Dwell, Watch};
use super::{Command, Config, Controlword, Fault, Mode, State};
use crate::{AbortCode, Context, ErrorCode, ObjectDictionary, Source};

#[derive(Clone, Debug)]
#[repr(C)] // The small fields come first, where a Cortex-M0 reaches them in one instruction.
pub(super) struct Axis<const MODES: u32> {
    /// Counting from 0.
    number: u8,
    power: Power,
    /// It holds until the next one, so a state that is reached later obeys it too.
    command: Option<Command>,
    written: Written,
    /// The last controlword that was obeyed.
    word: Controlword,
    faults: Faults,
    on_target: Watch,
    too_far: Watch,
    turning: Watch,
    braking: Dwell,
    motion: Motion,
    operation: Operation,
    parameters: Parameters,
    outputs: Outputs,
}

impl<const MODES: u32> Axis<MODES> {
    #[inline(always)]
    pub fn new(number: u8, config: Config) -> Self {
        Self {
            number,
            power: Power::NotReady,
            command: None,
            written: Written::empty(),
            word: Controlword::empty(),
            faults: Faults::NONE,
            on_target: Watch::NONE,
            too_far: Watch::NONE,
            turning: Watch::NONE,
            braking: Dwell::NONE,
            motion: Motion::new(),
            operation: Operation::None,
            parameters: Parameters::new(config),
            outputs: Outputs::default(),
        }
    }

    pub fn state(&self) -> State {
        self.power.state()
    }

    /// After a reset of the node. A controlword that was loaded is no command.
    #[inline(never)]
    pub fn reset<D: ObjectDictionary>(&mut self, cx: &mut Context<D>) {
        self.parameters.load::<MODES>(cx, self.number);
        self.outputs.load(cx, self.number);
        self.clear_faults(cx);
        (self.word, self.command) = (Controlword::empty(), None);
        if self.power != Power::NotReady {
            self.enter(Power::SwitchOnDisabled);
        }
        self.motion.set_home(0, 0);
        self.written = Written::OTHER;
        self.obey(cx, Source::Storage);
        self.report_measurement(cx);
    }

    /// The present value is always taken, so that a master can write back what it has read.
    pub fn check_write(&self, input: AnyInput, bytes: &[u8]) -> Result<(), AbortCode> {
        let value = input.value_of(bytes).cast_signed();
        let changes = |it: Input| input == it && value != self.parameters.signed(it);
        if (changes(Input::Mode) && !self.supports(value))
            || (changes(Input::HomingMethod) && !is_method(value))
        {
            Err(AbortCode::INVALID_VALUE)
        } else if changes(Input::Polarity) && self.power.has_torque() {
            Err(AbortCode::DEVICE_STATE)
        } else {
            Ok(())
        }
    }

    #[inline(never)]
    fn supports(&self, mode: i32) -> bool {
        let modes = self.parameters.modes::<MODES>();
        mode == 0 || i8::try_from(mode).is_ok_and(|mode| modes.has(Mode::new(mode)))
    }

    /// Notes a write. It has no effect on the state until [`obey`](Self::obey).
    pub fn note_write(&mut self, input: AnyInput, bytes: &[u8]) {
        self.parameters.update::<MODES>(input, bytes);
        self.written |= input.into();
    }

    pub fn has_unread_writes(&self) -> bool {
        !self.written.is_empty()
    }

    /// Acts on all that has been written: first the state, then the mode, then the mode's bits.
    #[inline(never)]
    pub fn obey<D: ObjectDictionary>(&mut self, cx: &mut Context<D>, source: Source) {
        let written = core::mem::replace(&mut self.written, Written::empty());
        let mut rising = Controlword::empty();
        if written.contains(Written::CONTROLWORD) {
            let word =
                Controlword::from_bits_retain(self.parameters.get(Input::Controlword) as u16);
            let before = core::mem::replace(&mut self.word, word);
            rising = word - before;
            // After 6007h has stopped the axis, a PDO that only repeats itself must not restart it.
            let enables = |word: Controlword| word.command() == Some(Command::EnableOperation);
            if !(source == Source::Pdo && enables(word) && enables(before)) {
                self.command = word.command();
            }
        }
        if rising.contains(Controlword::FAULT_RESET)
            && self.power == Power::Fault
            && self.motion.measured.fault.is_none()
        {
            self.clear_faults(cx);
            self.enter(Power::SwitchOnDisabled);
        }
        self.follow_command();

        let mode = self.parameters.signed(Input::Mode);
        let mode = Mode::new(if self.supports(mode) { mode as i8 } else { 0 });
        if mode != self.operation.mode() {
            self.start(mode);
        }
        self.outputs.set(cx, Output::Mode, mode.get().into());
        if self.power == Power::OperationEnabled {
            let order = Order {
                word: self.word,
                rising,
                written,
            };
            (self.operation).obey::<MODES>(order, &self.motion, &self.parameters);
            if !(self.operation).is_on_target::<MODES>(&self.motion, &self.parameters) {
                self.on_target = Watch::NONE;
            }
        }
        self.report_status(cx);
    }

    #[inline(never)]
    fn follow_command(&mut self) {
        if let Some(command) = self.command {
            self.enter(self.power.after(command, &self.parameters.inputs));
        }
    }

    /// Every change of state drops the set-points.
    #[inline(never)]
    fn enter(&mut self, power: Power) {
        if core::mem::replace(&mut self.power, power) != power {
            self.braking = Dwell::NONE;
            self.start(self.operation.mode());
        }
    }

    fn start(&mut self, mode: Mode) {
        self.operation.enter(mode);
        self.on_target = Watch::NONE;
    }

    /// Does what 6007h says.
    #[inline(never)]
    pub fn lose_master<D: ObjectDictionary>(&mut self, cx: &mut Context<D>, code: ErrorCode) {
        if !self.power.is_commanded() {
            return;
        }
        match self.parameters.signed(Input::ConnectionOption) {
            0 => {}
            2 => self.command = Some(Command::DisableVoltage),
            3 => self.command = Some(Command::QuickStop),
            _ => self.trip(cx, Fault::new(code)),
        }
        self.follow_command();
        self.report_status(cx);
    }

    #[inline(never)]
    fn clear_faults<D: ObjectDictionary>(&mut self, cx: &mut Context<D>) {
        self.faults.clear(cx, self.number);
        self.outputs.set(cx, Output::ErrorCode, 0);
    }

    #[inline(never)]
    fn trip<D: ObjectDictionary>(&mut self, cx: &mut Context<D>, fault: Fault) {
        self.faults.raise(cx, self.number, fault.code());
        self.outputs
            .set(cx, Output::ErrorCode, fault.code().get().into());
        let ramp = Ramp::of(self.parameters.signed(Input::FaultOption));
        self.enter(self.power.after_fault(ramp.filter(|_| !fault.cuts_power)));
    }
}
