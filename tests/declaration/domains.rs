//! Domains that are just a slice, and the EDS in 1021h.

use canopen_device::controller::Controller;
use canopen_device::layer::{BufferDomain, ConstDomain, SyncWatchdog};
use canopen_device::{AbortCode, Address, Context, Hooks, Node, Station, dictionary, node_id};

use crate::common::Bench;

dictionary! {
    #[stored_eds]
    struct Pump {
        #[object(0x2000, rw)] curve: Domain,
        #[object(0x2001, rw)] unserved: Domain,
    }
}

const EDS: &str = "[FileInfo]\nFileName=pump.eds\n";

type Device = Node<Pump, (ConstDomain<&'static str>, BufferDomain<[u8; 20]>)>;

fn booted() -> Bench<Device> {
    let node = Node::builder(Pump, node_id!(5))
        .hooks(ConstDomain::new(Pump::STORED_EDS, EDS))
        .add_hooks(BufferDomain::new(Pump::CURVE, [0; 20]));
    Bench::boot(node.build(), 5)
}

#[test]
fn the_eds_is_served_as_plain_text() {
    let mut bench = booted();
    assert_eq!(bench.upload(0x1021, 0).unwrap(), EDS.as_bytes());
    assert_eq!(bench.read(0x1022, 0), Ok(0_u16));
    assert_eq!(bench.download(0x1021, 0, b"other"), Err(0x0601_0002));
}

#[test]
fn a_download_of_any_length_that_fits_is_read_back_and_taken_once() {
    let mut bench = booted();
    assert_eq!(bench.node.hooks_mut().1.take_download(), None);
    for len in (0..=20).rev() {
        let data: Vec<u8> = (len..2 * len).collect();
        bench.download(0x2000, 0, &data).unwrap();
        assert_eq!(bench.upload(0x2000, 0).unwrap(), data);
        let curve = &mut bench.node.hooks_mut().1;
        assert_eq!(curve.take_download(), Some(&data[..]));
        assert_eq!(curve.take_download(), None);
    }
}

#[test]
fn too_many_bytes_are_refused() {
    let mut bench = booted();
    bench.download(0x2000, 0, b"kept").unwrap();
    assert_eq!(bench.download(0x2000, 0, &[1; 21]), Err(0x0607_0012));
    assert_eq!(bench.upload(0x2000, 0).unwrap(), b"kept");

    // With no size announced, it shows in the third segment.
    bench.expect("605#20 0020 00 00000000", &["585#60 0020 00 00000000"]);
    bench.expect("605#00 01010101010101", &["585#20 00000000000000"]);
    bench.expect("605#10 01010101010101", &["585#30 00000000000000"]);
    bench.expect("605#01 01010101010101", &["585#80 0020 00 12000706"]);
    assert_eq!(bench.node.hooks_mut().1.take_download(), None);
    assert_eq!(bench.upload(0x2000, 0).unwrap(), b"");
}

#[test]
fn the_firmware_fills_the_buffer_but_not_during_a_transfer() {
    let mut bench = booted();
    let fill = |bench: &mut Bench<Device>, len| {
        bench.node.hooks_mut().1.fill(|buffer| {
            buffer.fill(7);
            len
        })
    };
    assert_eq!(fill(&mut bench, 21), Err(AbortCode::TOO_LONG));
    fill(&mut bench, 9).unwrap();
    assert_eq!(bench.upload(0x2000, 0).unwrap(), [7; 9]);

    bench.expect("605#40 0020 00 00000000", &["585#41 0020 00 09000000"]);
    assert_eq!(fill(&mut bench, 1), Err(AbortCode::DEVICE_STATE));
    bench.expect("000#8205", &["705#00"]);
    assert_eq!(fill(&mut bench, 1), Ok(()));
}

#[test]
fn a_domain_that_nothing_serves_is_refused() {
    let mut bench = booted();
    assert_eq!(bench.upload(0x2001, 0), Err(0x0800_0024));
    assert_eq!(bench.download(0x2001, 0, b"lost?"), Err(0x0800_0020));
}

#[test]
fn a_layer_that_stands_alone_serves_only_its_own_domain() {
    let builder = || Node::builder(Pump, node_id!(5));
    let constant = builder().hooks(ConstDomain::new(Pump::STORED_EDS, EDS));
    assert_eq!(
        Bench::boot(constant.build(), 5).upload(0x2001, 0),
        Err(0x0800_0024)
    );

    let buffer = builder().hooks(BufferDomain::new(Pump::CURVE, [0; 20]));
    let mut bench = Bench::boot(buffer.build(), 5);
    assert_eq!(bench.upload(0x2001, 0), Err(0x0800_0024));
    assert_eq!(bench.node.hooks_mut().fill(|_| 0), Ok(()));
}

#[test]
fn layers_leave_other_domains_to_the_hooks_before_them() {
    struct Own;
    impl Hooks<Pump> for Own {
        fn begin_upload(
            &mut self,
            _: &mut Context<Pump>,
            _: Address,
        ) -> Result<Option<u32>, AbortCode> {
            Err(AbortCode::LOCAL_CONTROL)
        }
    }
    let node = Node::builder(Pump, node_id!(5))
        .hooks(Own)
        .add_hooks(ConstDomain::new(Pump::STORED_EDS, EDS))
        .add_hooks(SyncWatchdog::new());
    let mut bench = Bench::boot(node.build(), 5);
    assert_eq!(bench.upload(0x1021, 0).unwrap(), EDS.as_bytes());
    assert_eq!(bench.upload(0x2001, 0), Err(0x0800_0021));
}

#[test]
fn the_key_works_on_a_controller_but_reaches_no_value_of_the_node() {
    let mut bench = booted();
    let mut controller: Controller = Controller::new();
    let pending = controller
        .write_bytes(node_id!(5), Pump::CURVE, b"up and down")
        .unwrap();
    while let Some(request) = controller.transmit(bench.now) {
        for reply in bench.send_frame(&request) {
            controller.receive(&reply, bench.now);
        }
    }
    assert_eq!(controller.take_written(&pending), Some(Ok(())));
    assert_eq!(bench.node.hooks().1.bytes(), b"up and down");

    assert_eq!(bench.node.get_bytes(Pump::CURVE), b"");
    let refused = bench.node.set_bytes(Pump::CURVE, b"");
    assert_eq!(refused, Err(AbortCode::UNSUPPORTED_ACCESS));
}
