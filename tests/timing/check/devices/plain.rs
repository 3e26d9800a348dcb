//! The reference device, and a small one whose hooks save, reset and change the state.

use canopen_device::reference::Reference;
use canopen_device::{
    AbortCode, BitRate, BusState, Context, ErrorCode, Event, Groups, Hooks, NmtCommand, NmtState,
    NoHooks, Node, NodeBuilder, NodeId, Write, dictionary,
};

use crate::check::{Choices, NodeOf, Probe, Step, Subject};

pub struct Full {
    starts_itself: bool,
}

impl Subject for Full {
    type Dictionary = Reference;
    type Hooks = NoHooks;

    fn new(variant: u8, _: bool) -> Self {
        let starts_itself = variant & 1 != 0;
        Self { starts_itself }
    }

    fn builder(&self, id: NodeId) -> NodeBuilder<Reference> {
        let builder = Node::builder(Reference, id);
        match self.starts_itself {
            true => builder.self_start(),
            false => builder,
        }
    }

    fn act(&mut self, node: &mut NodeOf<Self>, choice: u8, number: u32) {
        match choice % 3 {
            0 => _ = node.set_error(ErrorCode::CURRENT, number & 1 != 0),
            1 => _ = node.set(Reference::TRIM, number as i16),
            _ => node.set(Reference::COUNTER, number.into()),
        }
    }
}

dictionary! {
    #[sdo(block, servers = 2)]
    #[heartbeat(period_ms = 100)]
    #[emcy(history = 4)]
    #[error_behaviour]
    pub struct Machine {
        #[object(0x2000, rw, store, default = 1, range = 0..=99)] level: u8,
        #[object(0x2001, rw, autosave, rpdo = 2)] left: u8,
        #[object(0x2002, rw, autosave, rpdo = 2)] right: u8,
        #[object(0x2003, rw, autosave)] mode: u8,
        #[object(0x2004, rw, store)] name: VisibleString<24>,
        #[object(0x2005, rw, rpdo = 3)] order: u8,
        #[object(0x2006, ro, retain)] cycles: u32,
        #[object(0x6000, ro, tpdo = 1)] input: u8,
        #[object(0x6001, rw, store, tpdo = 2)] gain: u16,
        #[object(0x6200, rw, rpdo = 1)] output: u8,
    }
}

/// The firmware of a [`Machine`]. A write to 2005h tells it what to do.
#[derive(Clone, Copy)]
pub struct Hooked<const IN_STEPS: bool> {
    starts_itself: bool,
    starts_from_hook: bool,
}

impl<const IN_STEPS: bool> Hooks<Machine> for Hooked<IN_STEPS> {
    fn check_write(&mut self, _: &Context<Machine>, write: &Write<'_>) -> Result<(), AbortCode> {
        match write.value(Machine::MODE) {
            Some(3) => Err(AbortCode::LOCAL_CONTROL),
            _ => Ok(()),
        }
    }

    fn on_write(&mut self, cx: &mut Context<Machine>, write: &Write<'_>) {
        match write.value(Machine::ORDER) {
            Some(1) => cx.save(Groups::PARAMETERS),
            Some(2) => cx.command(NmtCommand::ResetNode),
            Some(3) => {
                cx.save(Groups::PARAMETERS);
                cx.command(NmtCommand::ResetNode);
            }
            Some(4) => cx.command(NmtCommand::EnterPreOperational),
            Some(5) => {
                cx.restore_defaults(Groups::PARAMETERS);
                cx.command(NmtCommand::ResetCommunication);
            }
            Some(6) => cx.set_bit_rate(BitRate::Kbit125),
            Some(7) => cx.command(NmtCommand::Start),
            _ => {}
        }
    }

    fn on_event(&mut self, cx: &mut Context<Machine>, event: Event) {
        match event {
            Event::Reset(_) if self.starts_from_hook => cx.command(NmtCommand::Start),
            Event::Bus(BusState::Off) => cx.set(Machine::OUTPUT, 0),
            Event::Nmt(NmtState::Stopped) => cx.set(Machine::OUTPUT, 0),
            Event::Rpdo(1) => cx.set(Machine::INPUT, cx.get(Machine::OUTPUT)),
            _ => {}
        }
    }
}

impl<const IN_STEPS: bool> Subject for Hooked<IN_STEPS> {
    type Dictionary = Machine;
    type Hooks = Self;

    const WRITES_IN_STEPS: bool = IN_STEPS;

    fn new(variant: u8, _: bool) -> Self {
        Self {
            starts_itself: variant % 3 == 1,
            starts_from_hook: variant % 3 == 2,
        }
    }

    fn builder(&self, id: NodeId) -> NodeBuilder<Machine, Self> {
        let builder = Node::builder(Machine, id).hooks(*self);
        match self.starts_itself {
            true => builder.self_start(),
            false => builder,
        }
    }

    fn probe(&self) -> Probe<Machine> {
        Box::new(|cx| cx.get(Machine::OUTPUT).into())
    }

    fn loses_early_pdos(&self) -> bool {
        self.starts_from_hook
    }

    fn steps(&self, choices: &mut Choices) -> Vec<Step> {
        let number = choices.below(8) as u8;
        vec![match choices.below(4) {
            0 => Step::write(0x2005, 0, &[number]),
            1 => Step::Rpdo(3, [number; 8]),
            2 => Step::write(0x2003, 0, &[number]),
            _ => Step::Rpdo(2, [number, choices.byte() % 2, 0, 0, 0, 0, 0, 0]),
        }]
    }

    fn act(&mut self, node: &mut NodeOf<Self>, choice: u8, number: u32) {
        match choice % 5 {
            0 => node.set(Machine::INPUT, number as u8),
            1 => _ = node.write(Machine::MODE, number as u8),
            2 => _ = node.write(Machine::LEVEL, number as u8),
            3 => _ = node.set_error(ErrorCode::CURRENT, number & 1 != 0),
            _ => {
                node.set(Machine::CYCLES, number);
                node.save(Groups::RETAINED);
            }
        }
    }
}
