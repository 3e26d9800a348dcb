//! Active errors, the error register and the history.

mod history;
mod indicator;

use crate::dictionary::{Capacity, Has, Known, Layout, ObjectDictionary};
use crate::driver::{BusState, CanDriver};
use crate::log::log;
use crate::node::outbound::Pending;
use crate::node::{Context, Slots};
use crate::service::{EmcyProducer, Service, Timer, TooManyErrors};
use crate::wire::{CanId, CobId, Emergency, ErrorCode, ErrorRegister, Frame, NodeId};

/// The errors that the node raises itself. They never compete with the firmware's for room.
#[derive(Clone, Copy)]
pub(crate) enum Fault {
    PdoTooShort,
    RpdoOverdue,
    MpdoNoObject,
    Storage,
    Overrun,
    BusWarning,
    BusPassive,
    SyncLength,
    Heartbeat,
    /// Has no message of its own, as there is no bus to send it on.
    BusOff,
}

const FAULT_CODES: [ErrorCode; 9] = [
    ErrorCode::PDO_TOO_SHORT,
    ErrorCode::RPDO_TIMEOUT,
    ErrorCode::MPDO_NO_OBJECT,
    ErrorCode::DATA_SET,
    ErrorCode::CAN_OVERRUN,
    ErrorCode::COMMUNICATION,
    ErrorCode::CAN_ERROR_PASSIVE,
    ErrorCode::SYNC_LENGTH,
    ErrorCode::HEARTBEAT,
];

/// How long after the last lost frame the overrun error ends.
const OVERRUN_HOLD_US: u32 = 1_000_000;

impl Fault {
    const OF_THE_BUS: u16 = Self::BusWarning.bit() | Self::BusPassive.bit() | Self::BusOff.bit();

    pub const fn of(state: BusState) -> Option<Self> {
        // Measured: a `match` takes a jump table in each branch of its caller.
        const FAULTS: [Option<Fault>; 4] = [
            None,
            Some(Fault::BusWarning),
            Some(Fault::BusPassive),
            Some(Fault::BusOff),
        ];
        FAULTS[state as usize]
    }

    const fn bit(self) -> u16 {
        1 << self as u8
    }
}

fn is_same(one: Emergency, other: Emergency) -> bool {
    one.with_register(other.register()) == other
}

#[repr(C)]
pub(crate) struct Errors<D: ObjectDictionary> {
    faults: u16,
    held: ErrorRegister,
    register: ErrorRegister,
    /// After messages found the queue full, the present state is sent again: an error reset, then
    /// each active error. This many steps of that are left.
    unsent: u16,
    /// The PDO or the object that each of the first faults was last reported for.
    culprits: [u16; 3],
    overrun: Timer,
    emcy: EmcyProducer<Slots<D::Errors, Emergency>>,
    /// The firmware's errors. A free slot has the code 0.
    raised: Slots<D::Errors, Emergency>,
}

impl<D: ObjectDictionary> Errors<D> {
    #[inline(always)]
    pub fn new(layout: Layout) -> Self {
        let (none, count) = (ErrorRegister::empty(), layout.errors());
        let raised = D::Errors::blanks(count);
        Self {
            faults: 0,
            held: none,
            register: none,
            unsent: 0,
            culprits: [0; 3],
            overrun: Timer::OFF,
            emcy: EmcyProducer::held(D::Errors::blanks(count)),
            raised,
        }
    }

    #[inline]
    pub fn has(&self, fault: Fault) -> bool {
        self.faults & fault.bit() != 0
    }
}

impl<D: ObjectDictionary> Context<D> {
    /// Makes an error active: sets its register bits, adds it to the history and sends an EMCY.
    /// Does nothing if its code is 0 or already active, so it can be called in every loop.
    ///
    /// The error outlasts a reset, and is sent again after the boot-up. While the node is Stopped
    /// messages wait. If more wait than there is room for, the active errors are sent afterwards.
    ///
    /// # Errors
    /// If as many errors are active as the dictionary has room for.
    pub fn raise(&mut self, error: impl Into<Emergency>) -> Result<(), TooManyErrors> {
        let error = error.into();
        self.raise_unless(error, |active| active.code() == error.code())
    }

    /// As [`raise`](Self::raise), but errors with one code and different data count as different.
    ///
    /// # Errors
    /// If as many errors are active as the dictionary has room for.
    pub fn raise_exact(&mut self, error: Emergency) -> Result<(), TooManyErrors> {
        self.raise_unless(error, |active| is_same(active, error))
    }

    #[inline]
    fn raise_unless(
        &mut self,
        error: Emergency,
        is_active_as: impl Fn(Emergency) -> bool,
    ) -> Result<(), TooManyErrors> {
        if error.code() == ErrorCode::NO_ERROR {
            return Ok(());
        }
        let mut free = None;
        for slot in self.errors.raised.as_mut().iter_mut().rev() {
            if slot.code() == ErrorCode::NO_ERROR {
                free = Some(slot);
            } else if is_active_as(*slot) {
                return Ok(());
            }
        }
        *free.ok_or(TooManyErrors)? = error;
        self.announce(error);
        Ok(())
    }

    /// Ends an active error and sends the error reset. Does nothing if it is not active.
    pub fn clear(&mut self, code: ErrorCode) {
        self.clear_where(|error| error.code() == code);
    }

    /// As [`clear`](Self::clear), for only the error with this code and data.
    pub fn clear_exact(&mut self, error: Emergency) {
        self.clear_where(|other| is_same(other, error));
    }

    fn clear_where(&mut self, is_meant: impl Fn(Emergency) -> bool) {
        let mut cleared = 0;
        for slot in self.errors.raised.as_mut() {
            if slot.code() != ErrorCode::NO_ERROR && is_meant(*slot) {
                (*slot, cleared) = (Emergency::default(), cleared + 1);
            }
        }
        if cleared != 0_usize {
            self.announce(Emergency::default());
        }
    }

    /// Whether the firmware has raised this error and not cleared it.
    pub fn is_raised(&self, code: ErrorCode) -> bool {
        code != ErrorCode::NO_ERROR
            && self
                .errors
                .raised
                .as_ref()
                .iter()
                .any(|error| error.code() == code)
    }

    /// The error register, 1001h.
    pub fn error_register(&self) -> ErrorRegister {
        self.errors.register
    }

    /// Keeps these bits of the error register set, in place of those of the last call. For firmware
    /// that tracks its errors itself, with [`send_emergency`](Self::send_emergency) and
    /// [`log_error`](Self::log_error).
    pub fn hold_error_register(&mut self, bits: ErrorRegister) {
        if core::mem::replace(&mut self.errors.held, bits) != bits {
            self.update_register();
        }
    }

    /// Sends one EMCY and changes nothing else. The present error register is added to its own.
    ///
    /// # Errors
    /// If the queue is full. Try again after a poll.
    pub fn send_emergency(&mut self, message: impl Into<Emergency>) -> Result<(), TooManyErrors> {
        let message = message.into();
        self.outbox.mark(Pending::EMCY);
        let message = message.with_more_register(self.errors.register, self.register_mask());
        self.errors.emcy.push(message)
    }

    #[inline]
    fn register_mask(&self) -> ErrorRegister {
        ErrorRegister::from_bits_retain(self.image.layout().options().register_mask)
    }

    #[inline(never)]
    fn update_register(&mut self) {
        let errors = &self.errors;
        let mut register = errors
            .raised
            .as_ref()
            .iter()
            .fold(errors.held, |bits, error| bits | error.register());
        if errors.faults != 0 {
            register |= ErrorRegister::GENERIC;
            if errors.faults != Fault::Storage.bit() {
                register |= ErrorRegister::COMMUNICATION;
            }
        }
        register &= self.register_mask();
        self.errors.register = register;
        if let Some(entry) = self.image.known(Known::ErrorRegister) {
            self.set_word(&entry, register.bits().into());
        }
    }

    /// Reports a change in the active errors.
    #[inline(never)]
    pub(crate) fn announce(&mut self, message: Emergency) {
        self.update_register();
        log!(
            info,
            "EMCY {=u16:04X}, register {=u8:02X}",
            message.code().get(),
            self.errors.register.bits()
        );
        self.send_or_catch_up(message);
        if message.code() != ErrorCode::NO_ERROR {
            self.log_error(message);
        }
        if self.image.layout().options().replays_errors && message.code() == ErrorCode::NO_ERROR {
            self.for_each_error(Self::send_or_catch_up);
        }
    }

    #[inline]
    fn for_each_error(&mut self, visit: impl Fn(&mut Self, Emergency)) {
        for position in 0..self.error_positions() {
            let error = self.error_at(position);
            if error.code() != ErrorCode::NO_ERROR {
                visit(self, error);
            }
        }
    }

    #[inline(never)]
    fn send_or_catch_up(&mut self, message: Emergency) {
        if self.send_emergency(message).is_err() {
            let steps = self.error_positions() + usize::from(message.code() == ErrorCode::NO_ERROR);
            self.errors.unsent = self.errors.unsent.max(steps as u16);
        }
    }

    /// Raises a fault and reports it, even if it is active: `detail` names another culprit.
    #[inline(never)]
    pub(crate) fn report_fault(&mut self, fault: Fault, detail: u16) {
        let is_hidden = self.image.layout().options().hides_error_details;
        let detail = if is_hidden { 0 } else { detail };
        self.errors.faults |= fault.bit();
        if let Some(culprit) = self.errors.culprits.get_mut(fault as usize) {
            *culprit = detail;
        }
        match FAULT_CODES.get(fault as usize) {
            Some(code) => self.announce(Emergency::with_detail(*code, detail)),
            None => self.update_register(),
        }
    }

    #[inline]
    pub(crate) fn raise_fault(&mut self, fault: Fault, detail: u16) {
        if !self.errors.has(fault) {
            self.report_fault(fault, detail);
        }
    }

    #[inline(never)]
    pub(crate) fn clear_fault(&mut self, fault: Fault) {
        if self.errors.has(fault) {
            self.errors.faults &= !fault.bit();
            self.announce(Emergency::NONE);
        }
    }

    /// Ends the fault of the controller's state with no message. The caller announces something next.
    pub(crate) fn forget_bus_faults(&mut self) {
        self.errors.faults &= !Fault::OF_THE_BUS;
    }

    /// In a reset: forgets what belonged to the old communication, and keeps what is still true.
    pub(crate) fn reset_errors(&mut self) {
        self.errors.emcy.clear();
        self.errors.emcy.hold();
        self.errors.faults &= Fault::OF_THE_BUS;
        self.errors.unsent = 0;
        self.update_register();
        self.for_each_error(Self::announce);
    }

    /// How many errors could be active: the faults, each watched heartbeat, then the firmware's.
    #[inline]
    fn error_positions(&self) -> usize {
        FAULT_CODES.len() + self.error_control.consumers().len() + self.errors.raised.as_ref().len()
    }

    /// The error at one of those positions. Its code is 0 unless it is active.
    #[inline(never)]
    fn error_at(&self, position: usize) -> Emergency {
        let (errors, consumers) = (&self.errors, self.error_control.consumers());
        let after_faults = position.wrapping_sub(FAULT_CODES.len());
        let (code, detail) = if let Some(code) = FAULT_CODES.get(position) {
            // Lost heartbeats have positions of their own, which leaves guarding for this one.
            let mut faults = errors.faults;
            if !self.is_guarding_lost() {
                faults &= !Fault::Heartbeat.bit();
            }
            if faults >> position & 1 == 0 {
                return Emergency::NONE;
            }
            (*code, errors.culprits.get(position).copied().unwrap_or(0))
        } else if let Some(consumer) = consumers.get(after_faults) {
            if !consumer.is_lost() {
                return Emergency::NONE;
            }
            let producer = consumer.producer().map_or(0, NodeId::get);
            (ErrorCode::HEARTBEAT, producer.into())
        } else {
            let raised = errors
                .raised
                .as_ref()
                .get(after_faults.wrapping_sub(consumers.len()));
            return raised.copied().unwrap_or(Emergency::NONE);
        };
        Emergency::with_detail(code, detail)
    }

    pub(crate) fn raise_overrun(&mut self) {
        self.errors.overrun.start(&mut self.clock, OVERRUN_HOLD_US);
        self.raise_fault(Fault::Overrun, 0);
    }

    pub(crate) fn tick_errors(&mut self) {
        if self.image.has(Has::EMCY_INHIBIT) && self.errors.emcy.tick(&mut self.clock).is_some() {
            self.outbox.mark(Pending::EMCY);
        }
        if self.errors.overrun.fires(&mut self.clock, 0) {
            self.clear_fault(Fault::Overrun);
        }
    }

    /// Keeps messages back, as in Stopped. Those that wait may still go, if they tell the reason.
    pub(crate) fn hold_emergencies(&mut self, but_for_waiting: bool) {
        if but_for_waiting {
            self.errors.emcy.hold_later();
        } else {
            self.errors.emcy.hold();
        }
    }

    pub(crate) fn release_emergencies(&mut self) {
        self.errors.emcy.release();
        self.outbox.mark(Pending::EMCY);
    }

    /// Messages are rare, so their parameters are read before each rather than on every change.
    #[inline]
    pub(crate) fn emcy_cob_id(&self) -> CobId {
        let cob_id = self.image.known_word(Known::EmcyCobId);
        CobId::new(cob_id.unwrap_or(CanId::emcy(self.node_id()).0))
    }

    /// Puts a message that has not reached the bus back at the head of the queue, if that has room.
    pub(crate) fn take_back_emcy(&mut self, frame: &Frame) -> bool {
        self.outbox.mark(Pending::EMCY);
        Emergency::from_frame(frame).is_some_and(|message| self.errors.emcy.put_back(message))
    }

    pub(crate) fn send_emcy<C: CanDriver>(&mut self, can: &mut C) -> nb::Result<(), C::Error> {
        let (cob_id, mut displaced) = (self.emcy_cob_id(), None);
        let id = cob_id.can_id();
        if self.is_emcy_ready()
            && let Some(message) = self.errors.emcy.next_message()
        {
            if cob_id.is_valid() {
                displaced = can.transmit(&message.to_frame(id))?;
                if let Some(inhibit) = self.image.known_word(Known::EmcyInhibit) {
                    self.errors
                        .emcy
                        .start_inhibit(inhibit as u16, &mut self.clock);
                }
            }
            self.errors.emcy.remove_message();
            self.take_back(displaced);
        }
        self.refill_emcy_queue();
        Ok(())
    }

    #[inline]
    fn is_emcy_ready(&self) -> bool {
        if self.image.has(Has::EMCY_INHIBIT) {
            self.errors.emcy.is_ready()
        } else {
            self.errors.emcy.has_message()
        }
    }

    /// Queues what had found no room, and asks for another turn if anything waits.
    fn refill_emcy_queue(&mut self) {
        while self.errors.unsent != 0 && self.errors.emcy.has_room() {
            self.errors.unsent -= 1;
            // The first step, which is before every position, is the error reset.
            let position = self
                .error_positions()
                .wrapping_sub(self.errors.unsent as usize)
                .wrapping_sub(1);
            let error = self.error_at(position);
            if position == usize::MAX || error.code() != ErrorCode::NO_ERROR {
                self.send_or_catch_up(error);
            }
        }
        if self.is_emcy_ready() {
            self.outbox.mark(Pending::EMCY);
        }
    }
}
