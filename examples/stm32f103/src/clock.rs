//! Time and sleep on TIM3.
//!
//! The timer runs freely and wraps after 6.5 s. A tick interrupt would lose time while a flash
//! erase stalls the processor.

use core::sync::atomic::{AtomicBool, Ordering};

use canopen_device::Instant;
use stm32f1xx_hal::pac::{TIM3, interrupt};
use stm32f1xx_hal::rcc::{Enable, Rcc};

const TICK_MICROS: u32 = 100;
const LONGEST_SLEEP_TICKS: u64 = 0x8000;

static WOKEN: AtomicBool = AtomicBool::new(false);

/// Ends the current sleep, or else the next. For interrupt handlers.
pub fn wake() {
    WOKEN.store(true, Ordering::Relaxed);
}

pub struct Clock {
    timer: TIM3,
    ticks: u64,
}

impl Clock {
    pub fn new(timer: TIM3, rcc: &mut Rcc) -> Self {
        TIM3::enable(rcc);
        let prescaler = rcc.clocks.pclk1_tim().to_MHz() * TICK_MICROS - 1;
        timer.psc().write(|w| w.psc().set(prescaler as u16));
        timer.egr().write(|w| w.ug().set_bit());
        timer.dier().write(|w| w.cc1ie().set_bit());
        timer.cr1().write(|w| w.cen().set_bit());
        Self { timer, ticks: 0 }
    }

    pub fn now(&mut self) -> Instant {
        let count = self.timer.cnt().read().cnt().bits();
        self.ticks += u64::from(count.wrapping_sub(self.ticks as u16));
        Instant::from_micros(self.ticks * u64::from(TICK_MICROS))
    }

    /// Sleeps until `deadline` or [`wake`], and at most for half a turn of the timer.
    pub fn sleep_until(&mut self, deadline: Instant) {
        let due = deadline.as_micros().div_ceil(TICK_MICROS.into());
        let due = due.min(self.ticks + LONGEST_SLEEP_TICKS);
        self.timer.ccr1().write(|w| w.ccr().set(due as u16));
        // A masked interrupt still ends WFI, so none can slip in between the check and the sleep.
        critical_section::with(|_| {
            if !WOKEN.swap(false, Ordering::Relaxed) && self.now() < deadline {
                cortex_m::asm::wfi();
            }
        });
    }
}

#[interrupt]
fn TIM3() {
    // SAFETY: nothing else uses the status register.
    let timer = unsafe { TIM3::steal() };
    timer.sr().write(|w| w.cc1if().clear());
}
