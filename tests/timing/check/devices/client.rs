//! A node with an SDO client of its own, whose server never answers.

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

pub struct Asking;

impl Subject for Asking {
    type Dictionary = Gateway;
    type Hooks = NodeClient;

    fn new(_: u8, _: bool) -> Self {
        Self
    }

    fn builder(&self, id: NodeId) -> NodeBuilder<Gateway, NodeClient> {
        Node::builder(Gateway, id).hooks(NodeClient::new(1, SdoClient::new()))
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
