//! Stops, faults and the loss of the master. `power_stage` tries every transition.

use canopen_device::profile::drive::{Fault, Mode, PowerStage, Setpoint, State};
use canopen_device::{ErrorCode, Key, NmtCommand, node_id};

use crate::common::{Bench, frames};
use crate::rig::{CONFIG, D, RAMP, Rig, SPEED, assert_takes};

#[test]
fn it_is_not_ready_until_the_firmware_steps_it() {
    let mut bench = Bench::boot(D::builder(node_id!(1), CONFIG).build(), 1);
    for word in [0x06_u16, 0x07, 0x0F] {
        bench.write(0x6040, 0, word).unwrap();
        assert_eq!(bench.read::<u16>(0x6041, 0).unwrap() & 0x4F, 0);
    }
    assert_eq!(bench.read(0x1000, 0), Ok(0x0002_0192_u32));
    assert_eq!(bench.read(0x6502, 0), Ok(0x3EF_u32));
}

#[test]
fn the_demand_follows_the_states() {
    let mut rig = Rig::with(CONFIG, 77);
    let hold = Setpoint::Position {
        position: 77,
        velocity: 0,
    };
    for (word, status, power, brake) in [
        (0x0F, 0x0250, PowerStage::Off, true),
        (0x06, 0x0231, PowerStage::Off, true),
        (0x07, 0x0233, PowerStage::Standby, true),
        (0x0F, 0x0237, PowerStage::Enabled(hold), false),
        (0x00, 0x0250, PowerStage::Off, true),
    ] {
        rig.word(word);
        rig.step();
        assert_eq!(rig.status().bits(), status);
        assert_eq!((rig.demand.power, rig.demand.applies_brake), (power, brake));
    }
    (rig.feedback.has_voltage, rig.feedback.has_warning) = (false, true);
    rig.step();
    assert_eq!(rig.status().bits(), 0x02C0);
}

#[test]
fn each_option_code_picks_its_ramp() {
    let millis = [0, 100, 10, 50, 50, 100, 10, 50, 50];
    let cases = [
        (D::QUICK_STOP_OPTION, 0..=4, 0x02, State::SwitchOnDisabled),
        (D::QUICK_STOP_OPTION, 5..=8, 0x02, State::QuickStopActive),
        (D::SHUTDOWN_OPTION, 0..=1, 0x06, State::ReadyToSwitchOn),
        (D::DISABLE_OPTION, 0..=1, 0x07, State::SwitchedOn),
        (D::HALT_OPTION, 1..=4, 0x10F, State::OperationEnabled),
        (D::FAULT_OPTION, 0..=4, 0x0F, State::Fault),
    ];
    for (key, codes, word, end) in cases {
        for code in codes {
            let mut rig = Rig::running();
            rig.set(D::MAX_DECELERATION, 2 * RAMP);
            rig.set(key, code);
            if millis[code as usize] == 10 {
                rig.set(D::MAX_DECELERATION, u32::MAX);
            }
            rig.feedback.fault = (end == State::Fault).then_some(Fault::OVERHEATED);
            rig.word(word);
            let stop = rig.until(|rig| rig.feedback.velocity == 0);
            assert_takes(&stop, millis[code as usize]);
            rig.run(2);
            assert_eq!(rig.state(), end, "{key:?} = {code}");
            let holds = matches!(end, State::QuickStopActive | State::OperationEnabled);
            assert_eq!((rig.has_torque(), rig.bit(10)), (holds, holds));
        }
    }
}

#[test]
fn ramps_of_zero_still_stop_the_axis() {
    let mut rig = Rig::running();
    rig.set(D::QUICK_STOP_DECELERATION, 0);
    rig.set(D::PROFILE_DECELERATION, 0);
    rig.word(0x02);
    assert_takes(&rig.until(|rig| !rig.has_torque()), 100);
}

#[test]
fn the_motor_holds_the_load_while_the_brake_closes() {
    let mut config = CONFIG;
    config.brake_delay_ms = 40;
    let mut rig = Rig::with(config, 0);
    rig.enable(Mode::PROFILE_VELOCITY);
    rig.set(D::TARGET_VELOCITY, SPEED);
    rig.run(110);
    rig.word(0x07);
    assert_takes(&rig.until(|rig| rig.demand.applies_brake), 100);
    assert_eq!(rig.demand.power, PowerStage::Enabled(Setpoint::Velocity(0)));
    assert_takes(&rig.until(|rig| !rig.has_torque()), 40);
}

#[test]
fn a_fault_is_reported_until_its_cause_is_gone_and_it_is_reset() {
    let mut rig = Rig::running();
    rig.feedback.fault = Some(Fault::OVERCURRENT);
    rig.run(3);
    assert_eq!((rig.state(), rig.has_torque()), (State::Fault, false));
    assert_eq!(rig.emergencies(), ["081#1023030000000000"]);
    assert_eq!(rig.get(D::ERROR_CODE), 0x2310);

    assert_eq!(rig.word(0x80), State::Fault);
    rig.feedback.fault = Some(Fault::new(ErrorCode::new(0x4310)));
    rig.step();
    rig.feedback.fault = None;
    rig.step();
    assert_eq!(rig.word(0x80), State::Fault, "no edge");
    assert_eq!(rig.get(D::ERROR_CODE), 0x4310);
    assert_eq!(rig.emergencies(), ["081#10430B0000000000"]);

    rig.word(0x00);
    assert_eq!(rig.word(0x80), State::SwitchOnDisabled);
    assert_eq!(rig.emergencies().last().unwrap(), "081#0000000000000000");
    assert_eq!(rig.get(D::ERROR_CODE), 0);
}

#[test]
fn a_lost_heartbeat_is_a_fault_with_its_own_code() {
    let mut rig = Rig::running();
    rig.bench.write(0x1016, 1, 0x007F_0032_u32).unwrap();
    rig.bench.send("77F#05");
    assert_takes(&rig.until(|rig| rig.state() != State::OperationEnabled), 50);
    assert_eq!(rig.state(), State::FaultReactionActive);
    assert_eq!(rig.get(D::ERROR_CODE), 0x8130);
    assert_takes(&rig.until(|rig| rig.state() == State::Fault), 10);
}

/// CiA 402's transition 16. Only a PDO repeats itself with nobody asking for it.
#[test]
fn after_a_quick_stop_by_6007h_an_sdo_restarts_the_axis_and_a_repeated_pdo_does_not() {
    let mut rig = Rig::running();
    rig.set(D::QUICK_STOP_OPTION, 6);
    rig.set(D::CONNECTION_OPTION, 3);
    rig.bench.nmt(0x02);
    rig.run(20);
    rig.bench.nmt(0x01);
    rig.bench.send("201#0F00");
    assert_eq!(rig.state(), State::QuickStopActive);
    assert_eq!(rig.word(0x0F), State::OperationEnabled);
}

#[test]
fn the_first_pdos_carry_the_two_words() {
    let mut rig = Rig::new();
    assert_eq!(rig.bench.nmt(1), frames(&["181#5002"]));
    rig.bench.expect("201#0600", &["181#3102"]);
    rig.bench.expect("201#0600", &[]);
    rig.bench.expect("301#070001", &[]);
    rig.bench.expect("201#0F00", &["181#3702"]);
    rig.bench.expect_within_ms(150, &[(100, "181#3702")]);
}

#[test]
fn a_fault_stays_in_the_error_register_through_a_reset_of_communication() {
    let mut rig = Rig::running();
    rig.feedback.fault = Some(Fault::OVERCURRENT);
    rig.run(2);
    (rig.bench.node).command(NmtCommand::ResetCommunication);
    rig.run(5);
    let register = rig.bench.node.try_get(Key::<u8>::new(0x1001, 0));
    assert_eq!((rig.state(), register), (State::Fault, Ok(0x03)));
}
