//! Presets a GEL 2352 and reads its position and speed: `cargo run --example encoder_controller`.
//!
//! The encoder is a node of this library on virtual time. For a real one, give `operate` your CAN
//! driver and clock.

use std::cell::Cell;
use std::convert::Infallible;
use std::error::Error;
use std::fmt::Debug;

use canopen_device::controller::Controller;
use canopen_device::profile::encoder::OperatingParameters;
use canopen_device::profile::lenord::{Config, Gel2352, Logic, Message, SpeedUnit};
use canopen_device::{
    CanDriver, Frame, Identity, Instant, NmtCommand, Node, NodeId, Station, node_id,
};

const ENCODER: NodeId = node_id!(1);

fn operate(
    can: &mut impl CanDriver<Error: Debug + 'static>,
    clock: impl FnMut() -> Instant,
) -> Result<(), Box<dyn Error>> {
    let mut controller = Controller::new();
    let mut bus = controller.blocking(can, clock);

    let mut name = [0; 32];
    let name = bus.read_str(ENCODER, Gel2352::DEVICE_NAME, &mut name)?;
    println!(
        "{name} is at step {}.",
        bus.read(ENCODER, Gel2352::POSITION)?
    );

    // The scaling comes first, because changing it clears the preset.
    let turns = u32::from(bus.read(ENCODER, Gel2352::TURNS)?);
    bus.write(ENCODER, Gel2352::UNITS_PER_TURN, 360)?;
    bus.write(ENCODER, Gel2352::TOTAL_RANGE, 360 * turns)?;
    bus.write(
        ENCODER,
        Gel2352::OPERATING_PARAMETERS,
        OperatingParameters::SCALING,
    )?;
    bus.write(ENCODER, Gel2352::PRESET, 90)?;
    println!(
        "It now counts degrees, from {}.",
        bus.read(ENCODER, Gel2352::POSITION)?
    );

    bus.write(
        ENCODER,
        Gel2352::MEASURING_SPEED_UNIT,
        SpeedUnit::TurnsPerMinute,
    )?;
    bus.write(ENCODER, Gel2352::MEASURING_GATE_MS, 100)?;
    // Type 254 is sent by the cyclic timer, and needs no SYNC.
    bus.write(ENCODER, Gel2352::TPDO1_TRANSMISSION_TYPE, 254)?;
    bus.write(ENCODER, Gel2352::CYCLIC_TIMER_MS, 250)?;
    bus.nmt(ENCODER, NmtCommand::Start)?;

    for _ in 0..5 {
        let position = |frame: &Frame| match Gel2352::decode(ENCODER, frame) {
            Some(Message::Position(degrees)) => Some(degrees),
            _ => None,
        };
        let degrees = bus
            .wait_for(1000, position)?
            .ok_or("the encoder sends no position")?;
        let rpm = bus.read(ENCODER, Gel2352::SPEED_PRESENT)?;
        println!("{degrees:4} degrees at {rpm} rpm");
    }
    Ok(())
}

/// A bus with one encoder on it, whose shaft turns once a second.
struct SimulatedBus<'a> {
    encoder: Node<Gel2352, Logic<Gel2352>>,
    now: &'a Cell<Instant>,
}

impl CanDriver for SimulatedBus<'_> {
    type Error = Infallible;

    fn receive(&mut self) -> nb::Result<Frame, Infallible> {
        let now = self.now.get();
        let step = 20_000 + now.as_micros() * 8192 / 1_000_000;
        Gel2352::of(&mut self.encoder).measure(step as u32, now);
        self.encoder.transmit(now).ok_or(nb::Error::WouldBlock)
    }

    fn transmit(&mut self, frame: &Frame) -> nb::Result<Option<Frame>, Infallible> {
        self.encoder.receive(frame, self.now.get());
        Ok(None)
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let now = Cell::new(Instant::ZERO);
    let encoder = Gel2352::builder(ENCODER, Config::new(Identity::default())).build();
    let clock = || {
        now.update(|now| now.plus_micros(100));
        now.get()
    };
    operate(&mut SimulatedBus { encoder, now: &now }, clock)
}
