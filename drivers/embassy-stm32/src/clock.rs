use canopen_device::Instant;
use canopen_device::driver::AsyncClock;
use embassy_time::Timer;

/// The time of embassy-time, for `node.run_until`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Clock;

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
