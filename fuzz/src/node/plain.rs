//! The devices that have no profile.

use canopen_device::reference::Reference;
use canopen_device::{NoHooks, Node, NodeId};

use super::{NodeOf, Storage, Subject};
use crate::input::Input;
use crate::sampler::{Sampler, Streams};
use crate::trace;

impl Subject for Reference {
    type Dictionary = Self;
    type Hooks = NoHooks;
    const HAS_PLAIN_ENTRIES: bool = true;

    fn build(&self, id: NodeId, storage: Storage) -> NodeOf<Self> {
        Node::builder(Self, id).storage(storage).build()
    }

    fn act(&self, node: &mut NodeOf<Self>, input: &mut Input) {
        let (key, value) = (input.pick(&Self::WORDS), input.any());
        trace!("set {key:?} to {value}");
        node.set(key, value);
    }
}

impl Subject for Sampler {
    type Dictionary = Self;
    type Hooks = Streams;
    const HAS_PLAIN_ENTRIES: bool = true;

    fn build(&self, id: NodeId, storage: Storage) -> NodeOf<Self> {
        let builder = Node::builder(Self, id).hooks(Streams::default());
        builder.storage(storage).build()
    }

    fn act(&self, node: &mut NodeOf<Self>, input: &mut Input) {
        let value = input.any();
        trace!("clamp {value}");
        node.set_clamped(Self::LIMITED, value);
    }
}
