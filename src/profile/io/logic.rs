//! Routes a node's events and writes to the channels, and decides what an error is.

use core::fmt;

use super::analogue_inputs::AnalogueInputs;
use super::digital_inputs::DigitalInputs;
use super::objects::{Objects, index};
use super::outputs::Outputs;
use super::reset_wait::ResetWait;
use super::{Channels, Config, NoPins, Pins};
use crate::{
    AbortCode, Address, BusState, Context, Event, Hooks, NmtState, ObjectDictionary, Reset, Write,
};

/// The logic of an I/O module: hooks for a dictionary with the objects of CiA 401.
///
/// Firmware reaches it through [`Firmware`](super::Firmware). `C` is the struct of an
/// [`io_dictionary!`](crate::io_dictionary).
///
/// It finds its objects by index, so it also works on a dictionary from a file. A parameter that is
/// missing there, or has another type, counts as its default. A missing 6423h counts as on.
pub struct Logic<C: Channels, P = NoPins> {
    pub(super) config: Config,
    pub(super) digital_inputs: DigitalInputs<C::InputGroups>,
    pub(super) analogue_inputs: AnalogueInputs<C::AnalogueInputs>,
    pub(super) outputs: Outputs<C, P>,
    /// One bit for each active [`Fault`](super::Fault).
    pub(super) faults: u16,
    reset_wait: ResetWait,
}

impl<C: Channels, P: Pins> Logic<C, P> {
    /// The logic for a module whose inputs are all 0 so far.
    pub fn new(config: Config, pins: P) -> Self {
        Self {
            config,
            digital_inputs: DigitalInputs::new(config.digital_inputs),
            analogue_inputs: AnalogueInputs::new(config.analogue_inputs),
            outputs: Outputs::new(&config, pins),
            faults: 0,
            reset_wait: ResetWait::None,
        }
    }

    /// What it was made with.
    pub fn config(&self) -> &Config {
        &self.config
    }

    /// Whether the outputs must be at their error values.
    pub(super) fn has_error<D: ObjectDictionary>(&self, cx: &Context<D>) -> bool {
        self.faults != 0
            || cx.nmt_state() == NmtState::Stopped
            || cx.bus_state() == BusState::Off
            || cx.is_heartbeat_lost()
            || !cx.node_id().is_configured()
    }
}

impl<D: ObjectDictionary, C: Channels, P: Pins> Hooks<D> for Logic<C, P> {
    fn on_event(&mut self, cx: &mut Context<D>, event: Event) {
        let may_miss_stop = self.reset_wait.follow(cx, event);
        let config = &self.config;
        let objects = &mut Objects { cx, config };
        if may_miss_stop {
            self.outputs.make_safe(objects);
        }
        match event {
            // With no node-ID, no master could switch the outputs off any more.
            Event::Reset(Reset::Communication) if !objects.cx.node_id().is_configured() => {
                self.outputs.make_safe(objects);
            }
            Event::Reset(Reset::Communication) | Event::Wake => self.digital_inputs.wake(objects),
            Event::Reset(_) => {
                self.outputs.reset(objects);
                self.digital_inputs.reset(objects);
                self.analogue_inputs.reset(objects);
            }
            Event::Nmt(NmtState::Stopped)
            | Event::Bus(BusState::Off)
            | Event::HeartbeatLost(_)
            | Event::GuardingLost => self.outputs.make_safe(objects),
            _ => {}
        }
    }

    fn on_write(&mut self, cx: &mut Context<D>, write: &Write<'_>) {
        let has_error = self.has_error(cx);
        let (config, outputs) = (&self.config, &mut self.outputs);
        let objects = &mut Objects { cx, config };
        let Some((index, position)) = objects.locate(write.address()) else {
            return;
        };
        match (index, write.bytes()) {
            (index::DIGITAL_OUTPUTS, &[bits]) if !has_error => {
                outputs.write_group(objects, position, bits);
            }
            (index::ANALOGUE_OUTPUTS, &[low, high]) if !has_error => {
                outputs.write_analogue(position, i16::from_le_bytes([low, high]));
            }
            (index::OUTPUT_ERROR_MODE | index::OUTPUT_ERROR_VALUE, _) if has_error => {
                outputs.make_group_safe(objects, position);
            }
            (index::ANALOGUE_ERROR_MODE | index::ANALOGUE_ERROR_VALUE, _) if has_error => {
                outputs.make_analogue_safe(objects, position);
            }
            (index::OUTPUT_POLARITY | index::OUTPUT_MASK, _) => outputs.follow(objects, position),
            (index::INPUT_POLARITY | index::INPUT_FILTER, _) => {
                self.digital_inputs.follow(objects, position);
            }
            _ => {}
        }
    }

    fn before_read(&mut self, cx: &mut Context<D>, address: Address) -> Result<(), AbortCode> {
        let config = &self.config;
        let objects = &mut Objects { cx, config };
        if let Some((index::ANALOGUE_TRIGGERED, bank)) = objects.locate(address) {
            self.analogue_inputs.report_triggered(objects, bank);
        }
        Ok(())
    }

    fn on_tpdo(&mut self, cx: &mut Context<D>, number: u16) {
        let config = &self.config;
        self.analogue_inputs
            .note_sent(&Objects { cx, config }, number);
    }
}

impl<C: Channels, P> fmt::Debug for Logic<C, P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Logic")
            .field("config", &self.config)
            .field("digital_outputs", &self.outputs.digital.as_ref())
            .field("analogue_outputs", &self.outputs.analogue.as_ref())
            .finish_non_exhaustive()
    }
}

#[cfg(feature = "defmt")]
impl<C: Channels, P> defmt::Format for Logic<C, P> {
    fn format(&self, f: defmt::Formatter<'_>) {
        let (digital, analogue) = (&self.outputs.digital, &self.outputs.analogue);
        defmt::write!(
            f,
            "outputs {=[u8]} and {=[?]}",
            digital.as_ref(),
            analogue.as_ref()
        );
    }
}
