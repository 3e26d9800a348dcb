//! The client of 1280h, in node 9.

use canopen_device::controller::{NodeClient, SdoClient, SdoError};
use canopen_device::{AbortCode, CanId, Node, dictionary, node_id};

use crate::ENTRY;
use crate::common::{Bench, frames};

dictionary! {
    #[sdo(clients = 2)]
    #[heartbeat(period_ms = 0)]
    pub struct Gateway {}
}

type Device = Bench<Node<Gateway, NodeClient>>;

fn booted() -> Device {
    let hooks = NodeClient::new(2, SdoClient::new());
    Bench::boot(Node::builder(Gateway, node_id!(9)).hooks(hooks).build(), 9)
}

fn upload(bench: &mut Device) -> Result<(), SdoError> {
    let (hooks, cx) = bench.node.split();
    hooks.start(cx, |client, server| client.upload(server, ENTRY))
}

fn uploading() -> Device {
    let mut bench = booted();
    bench.write(0x1281, 1, 0x605_u32).unwrap();
    bench.write(0x1281, 2, 0x585_u32).unwrap();
    upload(&mut bench).unwrap();
    assert_eq!(bench.drain(), frames(&["605#40 0320 00 00000000"]));
    bench
}

#[test]
fn it_needs_valid_cob_ids() {
    assert_eq!(upload(&mut booted()), Err(SdoError::NoChannel));
}

#[test]
fn it_reads_while_the_node_serves() {
    let mut bench = uploading();
    assert!(
        bench
            .node
            .identifiers()
            .any(|id| Some(id) == CanId::standard(0x585))
    );
    bench.expect("585#41 0320 00 05000000", &["605#60 00000000000000"]);
    assert_eq!(bench.read(0x1281, 1), Ok(0x605_u32));
    bench.expect("585#05 3132333435 0000", &[]);
    assert_eq!(bench.node.hooks().client().text(), Some(Ok("12345")));
}

#[test]
fn it_times_out_on_the_nodes_clock() {
    let mut bench = uploading();
    bench.expect_within_ms(700, &[]);
    bench.send("585#41 0320 00 05000000");
    bench.expect_within_ms(3000, &[(1000, "605#80 0320 00 00000405")]);
    assert_eq!(
        bench.node.hooks().client().result(),
        Some(Err(SdoError::Timeout))
    );
}

#[test]
fn a_stop_or_reset_ends_the_transfer_in_silence() {
    let ended = SdoError::Aborted(AbortCode::DEVICE_STATE);
    for (command, sent) in [("000#0209", &[][..]), ("000#8209", &["709#00"])] {
        let mut bench = uploading();
        bench.expect(command, sent);
        bench.expect_within_ms(3000, &[]);
        assert_eq!(bench.node.hooks().client().result(), Some(Err(ended)));
    }
    let mut bench = uploading();
    bench.nmt(2);
    assert_eq!(upload(&mut bench), Err(ended));
}
