//! Keeps an Eltex SDS bar's release alive and prints its readings.
//!
//! The bar is a node of this library, on virtual time. For a real one, replace `Bench::run_for`
//! with `controller.poll(&mut can, now)` on your CAN driver.

use std::error::Error;

use canopen_device::controller::Controller;
use canopen_device::profile::eltex::sds::{self, Config, Message, Sds};
use canopen_device::profile::eltex::{
    FACTORY_NODE_ID as BAR, Logic, Notice, ReleaseCommand, Status,
};
use canopen_device::testing::VirtualBus;
use canopen_device::{Identity, Instant, NmtCommand, Node, Station};

/// Often enough that two renewals in a row may be lost.
const RENEW_EVERY_MS: u32 = sds::RELEASE_TIMEOUT_MS as u32 * 3 / 10;
const RENEW_UNTIL: Instant = Instant::from_millis(20_000);
const END: Instant = Instant::from_millis(33_000);

fn main() -> Result<(), Box<dyn Error>> {
    let (mut controller, mut bench) = (Controller::new(), Bench::new());

    let distance = controller.write(BAR, Sds::DISTANCE_SETTING_CM, 12)?;
    let period = controller.write(BAR, Sds::TRANSFER_TIME_MS, 2000)?;
    bench.run_for(&mut controller, 100);
    for request in [distance, period] {
        controller.take_written(&request).ok_or("no reply")??;
    }
    controller.nmt(BAR, NmtCommand::Start)?;

    let release = ReleaseCommand::On.to_frame(BAR).ok_or("no node-ID")?;
    let (mut now, mut renew_at) = (Instant::ZERO, Instant::ZERO);
    let mut is_on = false;
    while now < END {
        now = bench.run_for(&mut controller, 100);
        let seconds = now.as_millis() as f64 / 1000.0;
        if now >= renew_at && now < RENEW_UNTIL {
            controller.send(release)?;
            renew_at = now.plus_millis(RENEW_EVERY_MS);
        } else if now == RENEW_UNTIL {
            println!("{seconds:5.1} s  The controller stops renewing the release.");
            if !is_on {
                return Err("the release has not been kept alive".into());
            }
        }
        while let Some(frame) = controller.next_received() {
            match Sds::decode(BAR, &frame) {
                Some(Message::State(state)) => {
                    is_on = state.status.contains(Status::HIGH_VOLTAGE);
                    let (word, percent) =
                        (if is_on { "on" } else { "off" }, state.pollution_percent);
                    print!("{seconds:5.1} s  high voltage {word:3}  pollution {percent:2} %");
                }
                Some(Message::Readings(it)) => {
                    println!("  {:5} V  {:2} µA", it.voltage_v, it.current_ua)
                }
                Some(Message::Emergency(Notice::Raised(fault))) => {
                    println!("{seconds:5.1} s  The bar reports {fault}.")
                }
                _ => {}
            }
        }
    }
    if is_on {
        return Err("the bar has not turned itself off".into());
    }
    Ok(())
}

/// A bar that slowly gets dirty, and the bus to it.
struct Bench {
    bar: Node<Sds, Logic<Sds>>,
    bus: VirtualBus<2>,
}

impl Bench {
    fn new() -> Self {
        Self {
            bar: Sds::builder(BAR, Config::new(Identity::default())).build(),
            bus: VirtualBus::new(),
        }
    }

    /// Lets time pass, and returns what it is then.
    fn run_for(&mut self, controller: &mut Controller, millis: u32) -> Instant {
        let end = self.bus.now().plus_millis(millis);
        let mut stations: [&mut dyn Station; 2] = [controller, &mut self.bar];
        self.bus.run_until(&mut stations, end, |_, _| {});

        // This is the bar's firmware: measurements in, commands out.
        let mut firmware = Sds::of(&mut self.bar);
        firmware.measure_pollution((end.as_millis() / 500).min(62) as u8);
        let on = i16::from(firmware.output(end).is_high_voltage_on);
        self.bar.set(Sds::VOLTAGE_V, on * 12_800);
        self.bar.set(Sds::CURRENT_UA, on * 64);
        end
    }
}
