//! A GEL 2352 encoder on a Raspberry Pi Pico with an MCP2515, as a superloop.
//! README.md has the wiring.
#![no_std]
#![no_main]

mod can;
mod flash;

use core::mem::MaybeUninit;

use canopen_device::profile::encoder::{Alarms, Resolution};
use canopen_device::profile::lenord::{Config, Gel2352};
use canopen_device::wire::BitRates;
use canopen_device::{BitRate, FlashStorage, Identity, Instant, node_id};
use embedded_hal::digital::{OutputPin, PinState};
use embedded_hal_bus::spi::ExclusiveDevice;
use rp2040_hal::adc::AdcPin;
use rp2040_hal::fugit::RateExtU32;
use rp2040_hal::{Adc, Clock, Sio, Spi, Timer, Watchdog, clocks, gpio, pac};
use {defmt_rtt as _, panic_probe as _};

use crate::can::Can;
use crate::flash::Flash;

const CRYSTAL_HZ: u32 = 12_000_000;

/// A product needs its maker's own vendor ID, and a serial number of its own for each unit.
const IDENTITY: Identity = Identity {
    vendor_id: 0,
    product_code: 2352,
    revision: 1,
    serial: 1,
};

#[unsafe(link_section = ".boot2")]
#[used]
static BOOT2: [u8; 256] = rp2040_boot2::BOOT_LOADER_W25Q080;

#[rp2040_hal::entry]
fn main() -> ! {
    let mut p = defmt::unwrap!(pac::Peripherals::take());
    let resets = &mut p.RESETS;
    let watchdog = &mut Watchdog::new(p.WATCHDOG);
    let clocks = clocks::init_clocks_and_plls(
        CRYSTAL_HZ, p.XOSC, p.CLOCKS, p.PLL_SYS, p.PLL_USB, resets, watchdog,
    );
    let clocks = defmt::unwrap!(clocks.ok());
    let mut timer = Timer::new(p.TIMER, resets, &clocks);
    let pins = gpio::Pins::new(p.IO_BANK0, p.PADS_BANK0, Sio::new(p.SIO).gpio_bank0, resets);
    let mut green_led = pins.gpio25.into_push_pull_output();
    let mut red_led = pins.gpio15.into_push_pull_output();

    // A potentiometer stands in for the position sensor.
    let mut adc = Adc::new(p.ADC, resets);
    adc.free_running(&defmt::unwrap!(AdcPin::new(pins.gpio26).ok()));

    let spi_pins = (
        pins.gpio19.into_function(),
        pins.gpio16.into_function(),
        pins.gpio18.into_function(),
    );
    let spi = Spi::<_, _, _, 8>::new(p.SPI0, spi_pins).init(
        resets,
        clocks.peripheral_clock.freq(),
        8.MHz(),
        embedded_hal::spi::MODE_0,
    );
    let chip_select = pins.gpio17.into_push_pull_output_in_state(PinState::High);
    let Ok(spi) = ExclusiveDevice::new_no_delay(spi, chip_select);
    let mut can = defmt::unwrap!(Can::new(spi, &mut timer));

    let mut config = Config::new(IDENTITY);
    config.resolution = Resolution::bits::<12, 12>();
    let bit_rates = BitRates::STANDARD
        .iter()
        .filter(|rate| can::timing_for(*rate).is_some());
    // With its averaging windows the node has over 4 kB, so it is built in place.
    let mut place = MaybeUninit::uninit();
    let node = Gel2352::builder(node_id!(1), config)
        .bit_rate(BitRate::Kbit500)
        .limit_bit_rates(bit_rates.fold(BitRates::NONE, BitRates::with))
        .storage(defmt::unwrap!(FlashStorage::new(Flash, flash::SETTINGS)))
        .build_in(&mut place);

    let mut next_reading = Instant::ZERO;
    loop {
        let now = Instant::from_micros(timer.get_counter().ticks());
        if now >= next_reading {
            next_reading = now.plus_millis(1);
            let reading = adc.read_single();
            let alarms = if reading.is_ok() {
                Alarms::empty()
            } else {
                Alarms::POSITION
            };
            let mut encoder = Gel2352::of(node);
            defmt::unwrap!(encoder.set_alarms(alarms));
            if let Ok(steps) = reading {
                encoder.measure(steps.into(), now);
            }
        }
        if let Err(error) = node.poll(&mut can, now) {
            defmt::warn!("CAN: {}", error);
        }
        let indicator = node.indicator();
        let Ok(()) = green_led.set_state(indicator.is_green(now).into());
        let Ok(()) = red_led.set_state(indicator.is_red(now).into());
    }
}
