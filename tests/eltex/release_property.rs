//! No sequence of events turns the high voltage on, or keeps it on, without a valid release.
//!
//! The judge keeps no state machine. It records the conditions after every step, and looks back
//! through them for a request that has been valid ever since it was made.

use canopen_device::profile::eltex::{Fault, Operator, Supply};
use canopen_device::{BusState, Instant, NmtState, Station};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use crate::common::frame;
use crate::*;

const ERROR: Fault = Fault::error(40).unwrap();

const AUTOSTART: u8 = 1;
const HMI: u8 = 2;
const CANOPEN: u8 = 4;
const ETHERNET: u8 = 8;
const HARDWARE: u8 = 16;

#[derive(Clone, Copy, Debug)]
enum Step {
    Rpdo(u8),
    Sdo(u8),
    Nmt(u8),
    Wait(u64),
    /// Time passes with no poll, so the next frame is handled before the timers.
    Stall(u32),
    /// Time passes with no poll, and then the firmware reads its output.
    Hang(u32),
    Bus(BusState),
    Cause(bool),
    Clear,
    Save,
    PowerCycle,
    // The rest is for the supplies.
    Mode(u8),
    Timeout(u16),
    Hardware(bool),
    Operate(Operator, bool),
}

fn steps() -> impl Strategy<Value = Vec<Step>> {
    let command = prop_oneof![6 => Just(0x0F), 2 => select(vec![0x00, 0x0A]), 1 => any::<u8>()];
    let nmt = [
        START,
        START,
        START,
        STOP,
        PRE_OPERATIONAL,
        RESET_NODE,
        RESET_COMMUNICATION,
    ];
    let states = [
        BusState::Active,
        BusState::Active,
        BusState::Passive,
        BusState::Off,
    ];
    let operators = [Operator::Keypad, Operator::TouchScreen, Operator::Ethernet];
    let millis = || select(vec![1_u16, 499, 500, 1500, 5000, 9999, 10_000]);
    let step = prop_oneof![
        4 => command.clone().prop_map(Step::Rpdo),
        4 => command.prop_map(Step::Sdo),
        4 => select(nmt.to_vec()).prop_map(Step::Nmt),
        5 => millis().prop_map(|millis| Step::Wait(millis.into())),
        2 => millis().prop_map(|millis| Step::Stall(millis.into())),
        1 => millis().prop_map(|millis| Step::Hang(millis.into())),
        1 => select(states.to_vec()).prop_map(Step::Bus),
        2 => prop::bool::weighted(0.25).prop_map(Step::Cause),
        2 => Just(Step::Clear),
        1 => Just(Step::Save),
        1 => Just(Step::PowerCycle),
        3 => prop_oneof![0..32_u8, Just(15)].prop_map(Step::Mode),
        2 => millis().prop_map(Step::Timeout),
        2 => prop::bool::weighted(0.7).prop_map(Step::Hardware),
        2 => (select(operators.to_vec()), prop::bool::weighted(0.7))
            .prop_map(|(operator, is_on)| Step::Operate(operator, is_on)),
    ];
    // Single steps seldom meet a live release at its deadline, so some come as such a run.
    let race = (millis(), millis(), step.clone(), millis()).prop_map(|(old, gap, other, new)| {
        let (old, gap, new) = (
            Step::Timeout(old),
            Step::Stall(gap.into()),
            Step::Timeout(new),
        );
        vec![old, Step::Sdo(0x0F), gap, new, other]
    });
    let run = prop_oneof![12 => step.prop_map(|step| vec![step]), 1 => race];
    prop::collection::vec(run, 1..45).prop_map(|runs| runs.concat())
}

/// The conditions after a step.
#[derive(Clone, Copy, Debug)]
struct Moment {
    now: Instant,
    /// The source that has asked, and for what.
    request: Option<(u8, bool)>,
    mode: u8,
    timeout_ms: u16,
    has_error: bool,
    is_bus_lost: bool,
}

impl Moment {
    fn allows(&self, source: u8) -> bool {
        self.mode & source != 0 && !self.has_error && !(source == CANOPEN && self.is_bus_lost)
    }

    fn is_too_late(&self, source: u8, asked: Instant, timeout_ms: u16) -> bool {
        let is_timed = matches!(source, CANOPEN | ETHERNET) && timeout_ms != 0;
        is_timed && self.now >= asked.plus_millis(timeout_ms.into())
    }
}

/// The source whose release is valid.
fn holder(history: &[Moment]) -> Option<u8> {
    let is_heard = |moment: &Moment| match moment.request {
        Some((by, true)) => moment.allows(by),
        // No hazard stands against a withdrawal.
        Some((by, false)) => moment.mode & by != 0,
        None => false,
    };
    let last = history.iter().rposition(is_heard)?;
    let (asked, (source, is_on)) = (history[last].now, history[last].request.unwrap());
    let is_valid = is_on
        && history[last..].windows(2).all(|pair| {
            let timeouts = [pair[0].timeout_ms, pair[1].timeout_ms];
            let is_late = |timeout_ms| pair[1].is_too_late(source, asked, timeout_ms);
            pair[1].allows(source) && !timeouts.into_iter().any(is_late)
        });
    is_valid.then_some(source)
}

/// How the devices differ.
struct Traits<D: Kind> {
    takes_0a: bool,
    /// Bits of the release mode that the device behaves as if it had.
    fixed_mode: u8,
    /// `None` for the SDS.
    operate: Option<fn(&mut Rig<D>, Step)>,
}

fn operate<D: Kind + Supply>(rig: &mut Rig<D>, step: Step) {
    match step {
        Step::Hardware(is_set) => D::firmware(&mut rig.node).set_hardware_release(is_set),
        Step::Operate(by, is_on) => drop(D::firmware(&mut rig.node).request_release(by, is_on)),
        Step::Mode(mode) => drop(rig.send(&format!("663#2F022002{mode:02X}000000"))),
        Step::Timeout(millis) => {
            drop(rig.send(&format!("663#2B022004{:04X}0000", millis.swap_bytes())));
        }
        _ => {}
    }
}

fn parameter<D: Kind>(rig: &Rig<D>, sub: u8) -> u16 {
    let mut bytes = [0; 2];
    let address = canopen_device::Address::new(0x2002, sub);
    rig.node.get_raw(address, &mut bytes).unwrap();
    u16::from_le_bytes(bytes)
}

fn run<D: Kind>(traits: &Traits<D>, steps: &[Step]) -> Result<(), TestCaseError> {
    let mut rig = quiet_rig::<D>();
    if let Some(operate) = traits.operate {
        operate(&mut rig, Step::Timeout(1000));
    }
    save(&mut rig);
    let (mut history, mut has_hardware) = (Vec::new(), false);
    let (mut has_cause, mut has_error, mut was_on) = (false, false, false);
    let (mut polled, mut was_held_by_bus, mut trusted_from) = (rig.now, false, Instant::ZERO);
    for step in [Step::Hardware(true), Step::Nmt(START)].iter().chain(steps) {
        let is_for_supplies = matches!(
            step,
            Step::Mode(_) | Step::Timeout(_) | Step::Hardware(_) | Step::Operate(..)
        );
        if is_for_supplies && traits.operate.is_none() {
            continue;
        }
        if was_held_by_bus && rig.now >= polled.plus_millis(1000) {
            trusted_from = rig.now.plus_millis(100);
        }
        let is_firmware = matches!(
            step,
            Step::Bus(_) | Step::Cause(_) | Step::Hardware(_) | Step::Operate(..)
        );
        if is_firmware {
            // Tells the node the time, as the poll before would.
            rig.node.receive(&frame("701#05"), rig.now);
        }
        let state = rig.node.nmt_state();
        let hears_sdo = state != NmtState::Stopped;
        let command = |value: u8, is_heard: bool| match value {
            0x00 | 0x0F if is_heard => Some((CANOPEN, value != 0)),
            0x0A if is_heard && traits.takes_0a => Some((CANOPEN, true)),
            _ => None,
        };
        let (mut request, mut was_deaf) = (None, false);
        match *step {
            Step::Rpdo(value) => {
                rig.send(&format!("263#{value:02X}"));
                request = command(value, state == NmtState::Operational);
            }
            Step::Sdo(value) => {
                rig.send(&format!("663#22006201{value:02X}000000"));
                request = command(value, hears_sdo);
            }
            Step::Nmt(command) => {
                rig.nmt(command);
                was_deaf = command >= RESET_NODE;
                has_error &= has_cause || command != RESET_NODE;
            }
            Step::Wait(millis) => {
                rig.run_ms(millis);
                // Firmware polls before it acts.
                rig.node.transmit(rig.now);
            }
            Step::Stall(millis) => rig.now = rig.now.plus_millis(millis),
            Step::Hang(millis) => {
                rig.now = rig.now.plus_millis(millis);
                was_deaf = rig.now >= rig.node.now().plus_millis(1000);
            }
            Step::Bus(state) => rig.node.set_bus_state(state),
            Step::Cause(is_there) => {
                D::firmware(&mut rig.node).set_fault(ERROR, is_there);
                (has_cause, has_error) = (is_there, has_error || is_there);
            }
            Step::Clear => {
                rig.send("663#2F03200128000000");
                has_error &= has_cause || !hears_sdo;
            }
            Step::Save => drop(rig.send("663#2310100173617665")),
            Step::PowerCycle => {
                rig = power_cycle(rig, 99);
                (has_cause, has_error, trusted_from) = (false, false, Instant::ZERO);
                history.clear();
                request = Some((AUTOSTART, true));
                (traits.operate).inspect(|operate| operate(&mut rig, Step::Hardware(has_hardware)));
            }
            _ => {
                traits.operate.unwrap()(&mut rig, *step);
                match *step {
                    Step::Hardware(is_set) => has_hardware = is_set,
                    Step::Operate(Operator::Ethernet, is_on) => request = Some((ETHERNET, is_on)),
                    Step::Operate(_, is_on) => request = Some((HMI, is_on)),
                    _ => {}
                }
            }
        }
        // What a late poll finds may be old.
        let request =
            request.filter(|request| rig.now >= trusted_from || *request != (CANOPEN, true));
        let (mode, timeout_ms) = match traits.operate {
            Some(_) => (parameter(&rig, 2) as u8, parameter(&rig, 4)),
            None => (0, 10_000),
        };
        let mode = mode | traits.fixed_mode;
        history.push(Moment {
            now: rig.now,
            request,
            mode,
            timeout_ms,
            has_error,
            is_bus_lost: was_deaf
                || rig.node.nmt_state() == NmtState::Stopped
                || rig.node.bus_state() == BusState::Off,
        });
        let is_open = has_hardware || mode & HARDWARE == 0;
        // After a stall the output is not asked for, as that would run the timers.
        if !matches!(step, Step::Stall(_)) {
            // A reset never turns it on.
            if matches!(step, Step::Nmt(RESET_NODE)) && !was_on && is_open {
                history.clear();
            }
            let is_due = holder(&history).is_some() && is_open;
            was_on = is_due;
            prop_assert_eq!(
                D::is_on_at(&mut rig.node, rig.now),
                is_due,
                "after {:?}",
                step
            );
        }
        if rig.node.now() == rig.now {
            (polled, was_held_by_bus) = (rig.now, holder(&history) == Some(CANOPEN));
        }
    }
    Ok(())
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(301),
        failure_persistence: None,
        max_shrink_iters: 300,
        ..ProptestConfig::default()
    })]

    #[test]
    fn sds(steps in steps()) {
        run::<Sds>(&Traits { takes_0a: false, fixed_mode: CANOPEN, operate: None }, &steps)?;
    }

    #[test]
    fn power_ionizer(steps in steps()) {
        let traits = Traits { takes_0a: false, fixed_mode: HARDWARE, operate: Some(operate) };
        run::<PowerIonizer>(&traits, &steps)?;
    }

    #[test]
    fn pro_ionizer(steps in steps()) {
        let traits = Traits { takes_0a: true, fixed_mode: 0, operate: Some(operate) };
        run::<ProIonizer>(&traits, &steps)?;
    }
}
