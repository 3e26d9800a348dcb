//! The node: routes frames to the services, and gathers their deadlines and frames.

mod address;
mod builder;
mod context;
mod error_control;
mod errors;
mod hooks;
mod inbound;
mod lifecycle;
mod outbound;
mod pdo;
mod saving;
mod sdo;
mod sync;
mod values;

pub use address::AddressObjects;
pub use builder::NodeBuilder;
pub use context::Context;
pub use hooks::{Event, Hooks, Includes, NoHooks, OnEvent};
pub use values::{Source, Write};

use core::fmt;
use core::ops::{Deref, DerefMut};

use crate::dictionary::{Capacity, Key, ObjectDictionary, Settable, Value};
use crate::service::sdo::SdoServer;
use crate::storage::{NoStorage, Storage};
use crate::wire::{AbortCode, NodeId};

type Slots<C, T> = <C as Capacity>::Slots<T>;

/// A CANopen device with the dictionary `D`, the hooks `H` and the storage `S`.
///
/// Call [`poll`](Self::poll) with a driver, or move frames yourself through
/// [`Station`](crate::Station). Values, errors and state are reached through the methods of
/// [`Context`], which a node dereferences to and which hooks are given.
#[repr(C)] // What every poll touches comes first, where a Cortex-M0 reaches it in one instruction.
pub struct Node<D: ObjectDictionary, H = NoHooks, S = NoStorage> {
    cx: Context<D>,
    servers: Slots<D::SdoServers, SdoServer>,
    held: inbound::Held,
    hooks: H,
    storage: S,
}

impl<D: ObjectDictionary> Node<D> {
    /// A node with no hooks and no storage. It boots in its first poll.
    pub fn new(dictionary: D, node_id: NodeId) -> Self {
        Self::builder(dictionary, node_id).build()
    }

    /// Starts building a node. A node-ID that was stored through LSS wins over `node_id`.
    #[inline]
    pub fn builder(dictionary: D, node_id: NodeId) -> NodeBuilder<D> {
        NodeBuilder::new(dictionary, node_id)
    }
}

impl<D: ObjectDictionary, H: Hooks<D>, S: Storage> Node<D, H, S> {
    // Through `DerefMut` alone, `node.set(A, node.get(B))` would borrow the node twice.

    /// [`Context::set`].
    #[inline(always)]
    pub fn set<T: Value, K: Settable>(&mut self, key: Key<T, D, K>, value: T) -> K::Outcome {
        self.cx.set(key, value)
    }

    /// [`Context::set_clamped`].
    #[inline]
    pub fn set_clamped<T: Value, K: Settable>(&mut self, key: Key<T, D, K>, value: T) {
        self.cx.set_clamped(key, value);
    }

    /// [`Context::try_set`].
    ///
    /// # Errors
    /// As there.
    #[inline]
    pub fn try_set<T: Value, A, K>(
        &mut self,
        key: Key<T, A, K>,
        value: T,
    ) -> Result<(), AbortCode> {
        self.cx.try_set(key, value)
    }

    /// The hooks.
    pub fn hooks(&self) -> &H {
        &self.hooks
    }

    /// The hooks.
    pub fn hooks_mut(&mut self) -> &mut H {
        &mut self.hooks
    }

    /// The hooks and the rest of the node at once, for a method of the hooks that needs both.
    pub fn split(&mut self) -> (&mut H, &mut Context<D>) {
        (&mut self.hooks, &mut self.cx)
    }

    /// The storage.
    pub fn storage(&self) -> &S {
        &self.storage
    }

    /// The storage.
    pub fn storage_mut(&mut self) -> &mut S {
        &mut self.storage
    }

    /// Ends the node and gives back its storage.
    pub fn into_storage(self) -> S {
        self.storage
    }

    #[inline]
    fn notify(&mut self, event: Event) {
        self.hooks.on_event(&mut self.cx, event);
    }
}

impl<D: ObjectDictionary, H, S> Deref for Node<D, H, S> {
    type Target = Context<D>;

    #[inline]
    fn deref(&self) -> &Context<D> {
        &self.cx
    }
}

impl<D: ObjectDictionary, H, S> DerefMut for Node<D, H, S> {
    #[inline]
    fn deref_mut(&mut self) -> &mut Context<D> {
        &mut self.cx
    }
}

impl<D: ObjectDictionary, H, S> fmt::Debug for Node<D, H, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Node").field(&self.cx).finish()
    }
}

#[cfg(feature = "defmt")]
impl<D: ObjectDictionary, H, S> defmt::Format for Node<D, H, S> {
    fn format(&self, f: defmt::Formatter<'_>) {
        self.cx.format(f);
    }
}
