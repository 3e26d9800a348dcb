use canopen_device::{
    AbortCode, Address, Context, Event, Hooks, NmtState, Node, Reset, Source, Write, dictionary,
    node_id,
};

use crate::common::{Bench, frames};
use crate::{pattern, sdo_block};

dictionary! {
    #[sdo(block, servers = 2)]
    #[heartbeat(period_ms = 0)]
    #[tpdo(1, transmission_type = 1)]
    struct Hooked {
        #[object(0x2000, rw, rpdo = 1)] number: u8,
        #[object(0x2001, rw)] text: VisibleString<16>,
        #[object(0x2002, ro, computed, tpdo = 1)] reads: u8,
        #[object(0x2003, rw)] file: Domain,
        #[object(0x2004, ro)] optional: [u8; 2],
    }
}

#[derive(Default)]
struct Recorder {
    refusal: Option<AbortCode>,
    hides_size: bool,
    file: Vec<u8>,
    incoming: Vec<u8>,
    calls: Vec<&'static str>,
    writes: Vec<(Address, Source)>,
    events: Vec<Event>,
}

impl Recorder {
    fn verdict(&self) -> Result<(), AbortCode> {
        self.refusal.map_or(Ok(()), Err)
    }
}

impl Hooks<Hooked> for Recorder {
    fn on_event(&mut self, _: &mut Context<Hooked>, event: Event) {
        self.events.push(event);
    }

    fn check_write(&mut self, _: &Context<Hooked>, _: &Write<'_>) -> Result<(), AbortCode> {
        self.verdict()
    }

    fn on_write(&mut self, _: &mut Context<Hooked>, write: &Write<'_>) {
        self.writes.push((write.address(), write.source()));
    }

    fn before_read(&mut self, cx: &mut Context<Hooked>, address: Address) -> Result<(), AbortCode> {
        if address == Hooked::READS {
            cx.set(Hooked::READS, cx.get(Hooked::READS) + 1);
        }
        self.verdict()
    }

    fn is_present(&self, address: Address) -> bool {
        address != Hooked::OPTIONAL[1]
    }

    fn begin_upload(
        &mut self,
        _: &mut Context<Hooked>,
        _: Address,
    ) -> Result<Option<u32>, AbortCode> {
        Ok((!self.hides_size).then_some(self.file.len() as u32))
    }

    fn read_domain(
        &mut self,
        _: &mut Context<Hooked>,
        _: Address,
        offset: u32,
        buffer: &mut [u8],
    ) -> Result<usize, AbortCode> {
        self.verdict().map(|()| {
            buffer
                .iter_mut()
                .zip(&self.file[offset as usize..])
                .map(|(to, from)| *to = *from)
                .count()
        })
    }

    fn end_upload(&mut self, _: &mut Context<Hooked>, _: Address) {
        self.calls.push("end");
    }

    fn begin_download(
        &mut self,
        _: &mut Context<Hooked>,
        _: Address,
        _: Option<u32>,
    ) -> Result<(), AbortCode> {
        self.calls.push("begin");
        self.incoming.clear();
        Ok(())
    }

    fn write_domain(
        &mut self,
        _: &mut Context<Hooked>,
        _: Address,
        offset: u32,
        data: &[u8],
    ) -> Result<(), AbortCode> {
        assert_eq!(offset as usize, self.incoming.len());
        self.incoming.extend(data);
        Ok(())
    }

    fn commit_download(
        &mut self,
        _: &mut Context<Hooked>,
        _: Address,
        len: u32,
    ) -> Result<(), AbortCode> {
        self.verdict()?;
        self.calls.push("commit");
        self.file = self.incoming[..len as usize].to_vec();
        Ok(())
    }

    fn abort_download(&mut self, _: &mut Context<Hooked>, _: Address) {
        self.calls.push("abort");
    }
}

fn bench() -> Bench<Node<Hooked, Recorder>> {
    Bench::boot(
        Node::builder(Hooked, node_id!(5))
            .hooks(Recorder::default())
            .build(),
        5,
    )
}

#[test]
fn a_refusal_reaches_the_client_in_every_mode() {
    let mut bench = bench();
    bench.node.hooks_mut().refusal = Some(AbortCode::LOCAL_CONTROL);
    assert_eq!(bench.write(0x2000, 0, 1_u8), Err(0x0800_0021));
    assert_eq!(
        bench.download(0x2001, 0, b"in two segments"),
        Err(0x0800_0021)
    );
    assert_eq!(bench.download(0x2003, 0, b"abc"), Err(0x0800_0021));
    assert_eq!(
        sdo_block::download(&mut bench, b"123456789", 0x31C3),
        frames(&["585#80 0320 00 21000008"])
    );
    bench.send("605#C0 0120 00 00000000");
    bench.send("605#81 41424344454647");
    bench.expect("605#C1 0000", &["585#80 0120 00 21000008"]);
    assert_eq!(bench.upload(0x2000, 0), Err(0x0800_0021));
    bench.expect("605#A4 0320 00 7F000000", &["585#80 0320 00 21000008"]);
    bench.nmt(0x01);
    bench.send("205#01");
    let refused = Event::RpdoRefused(Hooked::NUMBER.address(), AbortCode::LOCAL_CONTROL);
    assert!(bench.node.hooks().events.contains(&refused));
    assert_eq!(
        (
            bench.node.get(Hooked::NUMBER),
            bench.node.get_str(Hooked::TEXT)
        ),
        (0, "")
    );
    assert_eq!(
        (
            &bench.node.hooks().writes[..],
            &bench.node.hooks().calls[..]
        ),
        (&[][..], &["begin", "abort", "begin", "abort"][..])
    );
}

#[test]
fn a_domain_is_streamed_in_every_mode() {
    let mut bench = bench();
    for (len, hides_size) in [0, 3, 7, 14, 5000]
        .into_iter()
        .flat_map(|len| [(len, false), (len, true)])
    {
        bench.node.hooks_mut().hides_size = hides_size;
        bench.download(0x2003, 0, &pattern(len)).unwrap();
        assert_eq!(bench.upload(0x2003, 0), Ok(pattern(len)));
        assert_eq!(
            std::mem::take(&mut bench.node.hooks_mut().calls),
            ["begin", "commit", "end"]
        );
    }
    bench.node.hooks_mut().hides_size = false;
    sdo_block::download(&mut bench, b"123456789", 0x31C3);
    sdo_block::expect_upload(&mut bench, b"123456789", 127);
}

#[test]
fn a_download_that_does_not_finish_is_told_to_abort() {
    for ending in [
        "605#80 0320 00 00000008",
        "605#40 0010 00 00000000",
        "605#10 00000000000000",
        "000#0205",
        "000#8205",
        "123#",
    ] {
        let mut bench = bench();
        bench.send("605#20 0320 00 00000000");
        bench.send(ending);
        bench.run_ms(2000);
        assert_eq!(bench.node.hooks().calls, ["begin", "abort"], "{ending}");
    }
}

#[test]
fn a_domain_is_open_on_one_channel_at_a_time() {
    let mut bench = bench();
    bench
        .write(0x1201, 1, 0x645_u32)
        .and(bench.write(0x1201, 2, 0x5C5_u32))
        .unwrap();
    bench.send("645#20 0320 00 00000000");
    assert_eq!(bench.download(0x2003, 0, b"x"), Err(0x0800_0022));
    bench.expect("645#0D 41000000000000", &["5C5#20 00000000000000"]);
    assert_eq!(bench.upload(0x2003, 0).unwrap(), b"A");
}

#[test]
fn reads_are_computed_and_entries_can_be_absent() {
    let mut bench = bench();
    assert_eq!(bench.read(0x2002, 0), Ok(1_u8));
    bench.nmt(0x01);
    bench.expect("080#", &["185#02"]);
    assert_eq!(
        (bench.read(0x2004, 1), bench.upload(0x2004, 2)),
        (Ok(0_u8), Err(0x0609_0011))
    );
}

#[test]
fn hooks_hear_of_writes_and_events_in_order() {
    let mut bench = bench();
    bench.node.set(Hooked::NUMBER, 9);
    bench.write(0x2000, 0, 1_u8).unwrap();
    bench.nmt(0x01);
    bench.send("205#02");
    bench.send("080#");
    bench.node.wake_at(canopen_device::Instant::from_millis(30));
    bench.run_ms(29);
    bench.nmt(0x02);
    bench.run_ms(100);
    let (hooks, number) = (bench.node.hooks(), Hooked::NUMBER.address());
    assert_eq!(hooks.writes, [(number, Source::Sdo), (number, Source::Pdo)]);
    let [booted, started, stopped] = [
        NmtState::PreOperational,
        NmtState::Operational,
        NmtState::Stopped,
    ]
    .map(Event::Nmt);
    assert_eq!(
        hooks.events,
        [
            Event::Reset(Reset::PowerOn),
            booted,
            started,
            Event::Rpdo(1),
            Event::Sync(None),
            stopped,
            Event::Wake
        ]
    );
}

/// Owns the domain, and lets only even numbers be written.
struct Guard;

impl Hooks<Hooked> for Guard {
    fn check_write(&mut self, _: &Context<Hooked>, write: &Write<'_>) -> Result<(), AbortCode> {
        if write.bits().is_multiple_of(2) {
            Ok(())
        } else {
            Err(AbortCode::INVALID_VALUE)
        }
    }

    fn owns_domain(&self, _: Address) -> bool {
        true
    }
}

#[test]
fn added_hooks_run_beside_the_first_and_a_domain_has_one_owner() {
    let node = Node::builder(Hooked, node_id!(5))
        .hooks(Recorder::default())
        .add_hooks(Guard);
    let mut bench = Bench::boot(node.build(), 5);
    assert_eq!(
        [1_u8, 2].map(|value| bench.write(0x2000, 0, value)),
        [Err(0x0609_0030), Ok(())]
    );
    assert_eq!(bench.node.hooks().0.writes.len(), 1);
    assert_eq!(bench.upload(0x2004, 2), Err(0x0609_0011));
    assert_eq!(bench.download(0x2003, 0, b"abc"), Err(0x0800_0020));

    let node = Node::builder(Hooked, node_id!(5))
        .on_event(|_, _| {})
        .add_hooks(Recorder::default());
    let mut bench = Bench::boot(node.build(), 5);
    bench.download(0x2003, 0, b"abc").unwrap();
    assert_eq!(bench.node.hooks().1.file, b"abc");
    bench
        .node
        .set(Hooked::NUMBER, bench.node.get(Hooked::NUMBER) + 1);
    assert_eq!(bench.read(0x2000, 0), Ok(1_u8));
}

#[test]
fn the_firmware_can_write_as_a_master_would() {
    let mut node = Node::builder(Hooked, node_id!(5))
        .hooks(Recorder::default())
        .build();
    node.set(Hooked::NUMBER, 1);
    assert_eq!(node.write(Hooked::NUMBER, 2), Ok(()));
    assert_eq!(node.write(Hooked::READS, 3), Err(AbortCode::READ_ONLY));
    let absent = node.write(Hooked::OPTIONAL[1], 4);
    assert_eq!(absent, Err(AbortCode::NO_SUB_INDEX));
    node.hooks_mut().refusal = Some(AbortCode::HARDWARE);
    assert_eq!(node.write(Hooked::NUMBER, 5), Err(AbortCode::HARDWARE));
    assert_eq!(node.get(Hooked::NUMBER), 2);
    let heard = [(Hooked::NUMBER.address(), Source::Firmware)];
    assert_eq!(node.hooks().writes, heard);
}
