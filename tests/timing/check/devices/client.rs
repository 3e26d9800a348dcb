//! A node with no storage, and with an SDO client of its own whose server never answers.

use canopen_device::controller::{NodeClient, SdoClient};
use canopen_device::{Instant, Node, NodeBuilder, NodeId, dictionary};

use crate::check::{Choices, NodeOf, Step, Subject};

dictionary! {
    #[sdo(servers = 2, clients = 1)]
    #[heartbeat(period_ms = 100)]
    #[error_behaviour]
    pub struct Gateway {
        #[object(0x2000, rw, store)] level: u8,
        #[object(0x6200, rw, rpdo = 1, tpdo = 1)] output: u8,
    }
}

pub struct Asking {
    starts_itself: bool,
}

impl Subject for Asking {
    type Dictionary = Gateway;
    type Hooks = NodeClient;

    const HAS_STORAGE: bool = false;

    fn new(variant: u8, _: bool) -> Self {
        let starts_itself = variant & 1 != 0;
        Self { starts_itself }
    }

    fn builder(&self, id: NodeId) -> NodeBuilder<Gateway, NodeClient> {
        // So short that the wait for a late reply, and a transfer behind it, end in the last wait.
        let mut client = SdoClient::new();
        client.set_timeout_ms(300);
        let builder = Node::builder(Gateway, id).hooks(NodeClient::new(1, client));
        match self.starts_itself {
            true => builder.self_start(),
            false => builder,
        }
    }

    fn steps(&self, _: &mut Choices) -> Vec<Step> {
        vec![
            Step::write(0x1280, 1, &0x609_u32.to_le_bytes()),
            Step::write(0x1280, 2, &0x589_u32.to_le_bytes()),
            Step::Act(0, 0),
        ]
    }

    /// Whether the client is free for it depends on its timeout.
    fn act(&mut self, node: &mut NodeOf<Self>, _: u8, _: u32) {
        let ((client, _), cx) = node.split();
        _ = client.start(cx, |client, server| client.upload(server, Gateway::LEVEL));
    }

    /// Every transfer has ended by now.
    fn outputs(&mut self, node: &mut NodeOf<Self>, _: Instant) -> String {
        format!("busy: {}", node.hooks().0.client().is_busy())
    }
}
