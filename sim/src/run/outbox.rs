//! A bounded queue from the bus to a thread that may be stuck writing.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

pub struct Outbox<T> {
    capacity: usize,
    state: Mutex<State<T>>,
    changed: Condvar,
}

struct State<T> {
    items: Vec<T>,
    overrun: bool,
    closed: bool,
}

impl<T: Copy> Outbox<T> {
    pub fn new(capacity: usize) -> Self {
        Self {
            capacity,
            state: Mutex::new(State {
                items: Vec::new(),
                overrun: false,
                closed: false,
            }),
            changed: Condvar::new(),
        }
    }

    /// Never waits. A message that does not fit is lost whole, as in a real adapter.
    pub fn put(&self, message: &[T]) {
        self.put_within(self.capacity, message);
    }

    /// Like [`Self::put`], with room in reserve, so that a full queue can still say that it is.
    pub fn put_reply(&self, message: &[T]) {
        self.put_within(self.capacity + self.capacity / 8, message);
    }

    fn put_within(&self, capacity: usize, message: &[T]) {
        let mut state = self.lock();
        if state.items.len() + message.len() > capacity {
            state.overrun = true;
        } else {
            state.items.extend_from_slice(message);
            self.changed.notify_one();
        }
    }

    /// Waits for something to write. `None` means closed and empty.
    pub fn take(&self) -> Option<Vec<T>> {
        let is_idle = |state: &mut State<T>| state.items.is_empty() && !state.closed;
        let state = self.changed.wait_while(self.lock(), is_idle);
        let items = std::mem::take(&mut state.unwrap_or_else(PoisonError::into_inner).items);
        (!items.is_empty()).then_some(items)
    }

    /// Whether a message was lost since the last call.
    pub fn take_overrun(&self) -> bool {
        std::mem::take(&mut self.lock().overrun)
    }

    pub fn close(&self) {
        self.lock().closed = true;
        self.changed.notify_one();
    }

    fn lock(&self) -> MutexGuard<'_, State<T>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
