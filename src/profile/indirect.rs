//! Access through a key that comes from a table or an argument.
//!
//! `Context::get` and `Context::set` are inlined, which is small only for a constant key.

use crate::dictionary::{Settable, Value};
use crate::{Context, Key, ObjectDictionary};

pub fn get<T: Value, D: ObjectDictionary, K>(cx: &Context<D>, key: &Key<T, D, K>) -> T {
    T::from_bits(cx.number(key.entry()))
}

/// A value beyond the entry's limits becomes the nearer limit.
pub fn set<T: Value, D: ObjectDictionary, K: Settable>(
    cx: &mut Context<D>,
    key: &Key<T, D, K>,
    value: T,
) {
    cx.set_clamped(*key, value);
}
