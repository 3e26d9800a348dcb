//! A CANopen I/O module on an STM32F405, as an embassy task. README.md has the wiring.
#![no_std]
#![no_main]
#![forbid(unsafe_code)]

mod can;
mod device;

use core::ops::Range;

use canopen_device::driver::AsyncClock;
use canopen_device::{BitRate, FlashStorage, Instant, Node, node_id};
use embassy_executor::Spawner;
use embassy_stm32::can as bxcan;
use embassy_stm32::flash::Flash;
use embassy_stm32::gpio::{Input, Level, Output, Pull, Speed};
use embassy_stm32::peripherals::CAN1;
use embassy_stm32::{Config, bind_interrupts, rcc, time::mhz};
use embassy_time::Timer;
use {defmt_rtt as _, panic_probe as _};

use crate::can::Can;
use crate::device::{IoModule, Outputs};

/// Sectors 1 and 2, which memory.x keeps free.
const SETTINGS: Range<u32> = 16 * 1024..48 * 1024;

bind_interrupts!(struct Interrupts {
    CAN1_TX => bxcan::TxInterruptHandler<CAN1>;
    CAN1_RX0 => bxcan::Rx0InterruptHandler<CAN1>;
    CAN1_RX1 => bxcan::Rx1InterruptHandler<CAN1>;
    CAN1_SCE => bxcan::SceInterruptHandler<CAN1>;
});

#[embassy_executor::main]
async fn main(_spawner: Spawner) {
    let p = embassy_stm32::init(clocks());
    let mut can = Can::new(bxcan::Can::new(p.CAN1, p.PB8, p.PB9, Interrupts));
    let flash = Flash::new_blocking(p.FLASH).into_blocking_regions();
    let inputs = [p.PC0.into(), p.PC1.into(), p.PC2.into(), p.PC3.into()]
        .map(|pin: Pin| Input::new(pin, Pull::Down));
    let outputs = [p.PA4.into(), p.PA5.into(), p.PA6.into(), p.PA7.into()]
        .map(|pin: Pin| Output::new(pin, Level::Low, Speed::Low));

    let mut node = Node::builder(IoModule, node_id!(5))
        .bit_rate(BitRate::Kbit500)
        .hooks(Outputs(outputs))
        .storage(defmt::unwrap!(FlashStorage::new(
            flash.bank1_region1,
            SETTINGS
        )))
        .build();

    loop {
        let bits = inputs
            .iter()
            .rfold(0, |bits, pin| bits << 1 | u8::from(pin.is_high()));
        node.set(IoModule::INPUTS[0], bits);

        let next_scan = Timer::after_millis(node.get(IoModule::SCAN_PERIOD_MS).into());
        if let Err(error) = node.run_until(&mut can, &mut Clock, next_scan).await {
            defmt::warn!("CAN: {}", error);
        }
    }
}

type Pin = embassy_stm32::Peri<'static, embassy_stm32::gpio::AnyPin>;

/// 160 MHz from an 8 MHz crystal. At 168 MHz the CAN clock could not give 800 kbit/s.
fn clocks() -> Config {
    let mut config = Config::default();
    config.rcc.hse = Some(rcc::Hse {
        freq: mhz(8),
        mode: rcc::HseMode::Oscillator,
    });
    config.rcc.pll_src = rcc::PllSource::HSE;
    config.rcc.pll = Some(rcc::Pll {
        prediv: rcc::PllPreDiv::DIV4,
        mul: rcc::PllMul::MUL160,
        divp: Some(rcc::PllPDiv::DIV2),
        divq: None,
        divr: None,
    });
    config.rcc.sys = rcc::Sysclk::PLL1_P;
    config.rcc.apb1_pre = rcc::APBPrescaler::DIV4;
    config.rcc.apb2_pre = rcc::APBPrescaler::DIV2;
    config
}

struct Clock;

impl AsyncClock for Clock {
    fn now(&mut self) -> Instant {
        Instant::from_micros(embassy_time::Instant::now().as_micros())
    }

    async fn sleep_until(&mut self, deadline: Instant) {
        // This rounds up to the next tick, where `Instant::from_micros` would round down.
        let since_start = embassy_time::Duration::from_micros(deadline.as_micros());
        Timer::at(embassy_time::Instant::MIN + since_start).await;
    }
}
