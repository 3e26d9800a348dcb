//! The async run loop, on an executor of one task and virtual time.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::future::{Future, pending, poll_fn, ready};
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, Wake, Waker};

use canopen_device::driver::{AsyncCanDriver, AsyncClock};
use canopen_device::{CanDriver, CanId, Frame, Instant, Node, dictionary, node_id};

dictionary! {
    #[heartbeat(period_ms = 100)]
    pub struct Sensor {
        #[object(0x2000, ro, tpdo = 1)] level: u8,
    }
}

/// The bus and the time. A reference to it is both the driver and the clock.
#[derive(Default)]
struct World(RefCell<State>);

#[derive(Default)]
struct State {
    now: Instant,
    /// The earliest moment that the task waits for.
    alarm: Option<Instant>,
    incoming: VecDeque<(Instant, Frame)>,
    mailbox_full_until: Instant,
    is_broken: bool,
    sent: Vec<String>,
    polls: usize,
}

#[derive(Debug, PartialEq)]
struct Broken;

struct Woken(AtomicBool);

impl Wake for Woken {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Ordering::Relaxed);
    }
}

impl World {
    fn deliver(&self, micros: u64, id: u16, data: &[u8]) {
        let frame = Frame::new(CanId::standard(id).unwrap(), data).unwrap();
        self.0
            .borrow_mut()
            .incoming
            .push_back((Instant::from_micros(micros), frame));
    }

    fn until(&self, moment: Instant) -> impl Future<Output = ()> {
        poll_fn(move |_| {
            let state = &mut *self.0.borrow_mut();
            if state.now >= moment {
                return Poll::Ready(());
            }
            state.alarm = Some(state.alarm.map_or(moment, |alarm| alarm.min(moment)));
            Poll::Pending
        })
    }

    /// Moves the time on only while the task sleeps.
    fn block_on<T>(&self, task: impl Future<Output = T>) -> T {
        let woken = Arc::new(Woken(AtomicBool::new(false)));
        let waker = Waker::from(woken.clone());
        let mut task = pin!(task);
        for _ in 0..1000 {
            if let Poll::Ready(output) = task.as_mut().poll(&mut Context::from_waker(&waker)) {
                return output;
            }
            let state = &mut *self.0.borrow_mut();
            let alarm = state.alarm.take();
            if !woken.0.swap(false, Ordering::Relaxed) {
                state.now = alarm.expect("the task sleeps for ever");
            }
        }
        panic!("the task never sleeps");
    }

    /// Runs the node to that time, and gives what it sent, each frame after its time in µs.
    fn run(&self, node: &mut Node<Sensor>, millis: u64) -> Vec<String> {
        let end = self.until(Instant::from_millis(millis));
        self.block_on(node.run_until(&mut &*self, &mut &*self, end))
            .unwrap();
        std::mem::take(&mut self.0.borrow_mut().sent)
    }
}

impl AsyncClock for &World {
    fn now(&mut self) -> Instant {
        let state = &mut *self.0.borrow_mut();
        state.polls += 1;
        state.now
    }

    fn sleep_until(&mut self, deadline: Instant) -> impl Future<Output = ()> {
        self.until(deadline)
    }
}

impl CanDriver for &World {
    type Error = Broken;

    fn receive(&mut self) -> nb::Result<Frame, Broken> {
        let state = &mut *self.0.borrow_mut();
        if state.is_broken {
            return Err(Broken.into());
        }
        let arrived = state.incoming.pop_front_if(|(at, _)| *at <= state.now);
        arrived.map(|(_, frame)| frame).ok_or(nb::Error::WouldBlock)
    }

    fn transmit(&mut self, frame: &Frame) -> nb::Result<Option<Frame>, Broken> {
        let state = &mut *self.0.borrow_mut();
        if state.now < state.mailbox_full_until {
            return Err(nb::Error::WouldBlock);
        }
        state
            .sent
            .push(format!("{} {frame}", state.now.as_micros()));
        Ok(None)
    }
}

impl AsyncCanDriver for &World {
    async fn wait(&mut self) {
        let next_event = {
            let state = self.0.borrow();
            let arrival = state.incoming.front().map(|(at, _)| *at);
            let room = Some(state.mailbox_full_until).filter(|at| *at > state.now);
            arrival.into_iter().chain(room).min()
        };
        match next_event {
            Some(moment) => self.until(moment).await,
            None => pending().await,
        }
    }
}

fn setup() -> (World, Node<Sensor>) {
    (World::default(), Node::new(Sensor, node_id!(5)))
}

#[test]
fn it_wakes_for_each_heartbeat_and_for_nothing_else() {
    let (world, mut node) = setup();
    assert_eq!(
        world.run(&mut node, 250),
        ["0 705#00", "100000 705#7F", "200000 705#7F"]
    );
    assert!(
        world.0.borrow().polls <= 4,
        "{} polls",
        world.0.borrow().polls
    );
}

#[test]
fn a_request_is_answered_when_it_arrives_even_with_no_deadline() {
    let (world, mut node) = setup();
    world.deliver(1_000, 0x605, &[0x2B, 0x17, 0x10, 0, 0, 0, 0, 0]);
    world.deliver(654_321, 0x605, &[0x40, 0x17, 0x10, 0, 0, 0, 0, 0]);
    assert_eq!(
        world.run(&mut node, 1000),
        [
            "0 705#00",
            "1000 585#6017100000000000",
            "654321 585#4B17100000000000"
        ]
    );
    assert_eq!(node.poll_at(), None);
}

#[test]
fn a_value_set_between_runs_is_sent_even_if_the_future_is_ready() {
    let (world, mut node) = setup();
    world.deliver(1_000, 0, &[1, 5]);
    world.run(&mut node, 10);
    node.set(Sensor::LEVEL, 0x2A);
    assert_eq!(
        world.block_on(node.run_until(&mut &world, &mut &world, ready(7))),
        Ok(7)
    );
    assert_eq!(world.0.borrow().sent, ["10000 185#2A"]);
}

#[test]
fn a_refused_frame_goes_when_the_mailbox_is_free() {
    let (world, mut node) = setup();
    world.0.borrow_mut().mailbox_full_until = Instant::from_micros(3_210);
    assert_eq!(world.run(&mut node, 10), ["3210 705#00"]);
}

#[test]
fn a_flood_leaves_room_for_other_tasks_and_for_the_future() {
    let (world, mut node) = setup();
    for _ in 0..1000 {
        world.deliver(0, 0x186, &[]);
    }
    let mut turns = 0;
    let third_turn = poll_fn(|_| {
        turns += 1;
        if turns < 3 {
            Poll::Pending
        } else {
            Poll::Ready(())
        }
    });
    let (mut can, mut clock) = (&world, &world);
    let mut run = pin!(node.run_until(&mut can, &mut clock, third_turn));
    assert!(
        run.as_mut()
            .poll(&mut Context::from_waker(Waker::noop()))
            .is_pending()
    );
    assert_eq!(world.block_on(run), Ok(()));
    assert!(world.0.borrow().incoming.len() >= 1000 - 3 * 64);
}

#[test]
fn a_driver_error_is_returned_and_the_node_can_go_on() {
    let (world, mut node) = setup();
    world.run(&mut node, 10);
    world.0.borrow_mut().is_broken = true;
    let result = world.block_on(node.run_until(&mut &world, &mut &world, pending::<()>()));
    assert_eq!(result, Err(Broken));
    world.0.borrow_mut().is_broken = false;
    assert_eq!(world.run(&mut node, 150), ["100000 705#7F"]);
}
