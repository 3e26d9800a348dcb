//! Each state machine on its own, with no node and no dictionary.

use canopen_device::dictionary::{Options, SdoTransfers};
use canopen_device::service::sdo::{Commit, SdoClient, SdoObjects, SdoServer, Upload};
use canopen_device::service::{
    Clock, EmcyProducer, Environment, Guarding, GuardingEvent, HeartbeatConsumer, HeartbeatEvent,
    HeartbeatProducer, LssEnvironment, LssEvent, LssSlave, LssStoreOutcome, NmtEvent, NmtSlave,
    PdoParameters, Rpdo, RpdoEvent, Service, SyncEvent, SyncParameters, SyncService, Tpdo,
    TpdoEnvironment,
};
use canopen_device::wire::{BitRates, IdentityPart};
use canopen_device::{
    AbortCode, Address, BitRate, CobId, Emergency, ErrorCode, Instant, NmtState, NodeId, Reset,
    Station, node_id,
};

use crate::common::{frame, frames};
use crate::pattern;

const NODE: NodeId = node_id!(5);

/// A service and its environment.
struct Alone<S, E = Clock>(S, E);

impl<S: Service<E>, E: Environment> Alone<S, E> {
    fn receive(&mut self, text: &str) -> Option<S::Event> {
        self.0.receive(&frame(text), &mut self.1)
    }

    #[track_caller]
    fn sends(&mut self, expected: &[&str]) {
        let sent: Vec<_> = std::iter::from_fn(|| self.0.transmit(&mut self.1)).collect();
        assert_eq!(sent, frames(expected));
    }

    fn at_ms(&mut self, millis: u64) -> Option<S::Event> {
        self.1.advance(Instant::from_millis(millis), |environment| {
            self.0.tick(environment)
        })
    }
}

/// What the services that need more than a clock work on.
#[derive(Default)]
struct Gadget {
    clock: Clock,
    level: u8,
    file: Vec<u8>,
    incoming: Vec<u8>,
    is_slow: bool,
}

impl Environment for Gadget {
    fn clock(&mut self) -> &mut Clock {
        &mut self.clock
    }
}

impl TpdoEnvironment for Gadget {
    fn sample(&mut self, data: &mut [u8; 8]) {
        data[0] = self.level;
    }
}

impl LssEnvironment for Gadget {
    fn identity(&self, part: IdentityPart) -> u32 {
        0x11 * (part as u32 + 1)
    }

    fn active_node_id(&self) -> NodeId {
        NODE
    }

    fn bit_rates(&self) -> BitRates {
        BitRates::NONE.with(BitRate::Kbit500)
    }
}

const FILE: Address = Address::new(0x2000, 0);

fn is_file(address: Address) -> Result<(), AbortCode> {
    (address == FILE).then_some(()).ok_or(AbortCode::NO_OBJECT)
}

impl SdoObjects for Gadget {
    fn options(&self) -> Options {
        let mut options = Options::DEFAULT;
        (options.sdo_transfers, options.sdo_timeout_ms) = (SdoTransfers::Block, 50);
        options
    }

    fn begin_upload(&mut self, address: Address, _: bool) -> Result<Upload, AbortCode> {
        is_file(address).map(|()| Upload::Bytes(Some(self.file.len() as u32)))
    }

    fn read(&mut self, offset: u32, buffer: &mut [u8]) -> Result<usize, AbortCode> {
        Ok(std::io::Read::read(&mut &self.file[offset as usize..], buffer).unwrap())
    }

    fn download(
        &mut self,
        address: Address,
        bytes: &[u8; 4],
        len: usize,
        _: bool,
    ) -> Result<Commit, AbortCode> {
        self.begin_download(address, None)?;
        self.write(0, &bytes[..len])?;
        self.commit(len as u32)
    }

    fn begin_download(&mut self, address: Address, _: Option<u32>) -> Result<(), AbortCode> {
        is_file(address)
    }

    fn write(&mut self, offset: u32, data: &[u8]) -> Result<(), AbortCode> {
        assert_eq!(offset as usize, self.incoming.len());
        self.incoming.extend(data);
        Ok(())
    }

    fn commit(&mut self, len: u32) -> Result<Commit, AbortCode> {
        assert_eq!(len as usize, self.incoming.len());
        self.file = std::mem::take(&mut self.incoming);
        Ok(if self.is_slow {
            Commit::Later
        } else {
            Commit::Done
        })
    }

    fn end(&mut self) {
        self.incoming.clear();
    }
}

#[test]
fn the_nmt_slave_boots_and_follows_commands() {
    let mut nmt = Alone(NmtSlave::new(NODE), Clock::new());
    assert_eq!(nmt.receive("000#0105"), None);
    for (command, event) in [
        ("000#8205", NmtEvent::Reset(Reset::Communication)),
        ("000#0100", NmtEvent::Entered(NmtState::Operational)),
    ] {
        assert_eq!(
            nmt.0.boot(),
            Some(NmtEvent::Entered(NmtState::PreOperational))
        );
        nmt.sends(&["705#00"]);
        assert_eq!(nmt.receive("000#0206"), None);
        assert_eq!(nmt.receive(command), Some(event));
    }
    assert_eq!(NmtSlave::new(NodeId::UNCONFIGURED).boot(), None);
}

#[test]
fn a_heartbeat_producer_and_a_consumer_share_a_clock() {
    let mut clock = Clock::new();
    let mut producer = HeartbeatProducer::new(NODE);
    let mut consumer = HeartbeatConsumer::new(0x0007_00FA);
    producer.set_period_ms(100, &mut clock);
    let peer = node_id!(7);
    let heard = consumer.receive(&frame("707#05"), &mut clock);
    assert_eq!(
        heard,
        Some(HeartbeatEvent::State(peer, NmtState::Operational))
    );
    let beat = Some(frame("705#7F"));
    let lost = Some(HeartbeatEvent::Lost(peer));
    for expected in [
        (100, beat, None),
        (200, beat, None),
        (250, None, lost),
        (300, beat, None),
    ] {
        let now = clock.poll_at().unwrap();
        let event = clock.advance(now, |clock| {
            producer.tick(clock);
            consumer.tick(clock)
        });
        assert_eq!(
            (now.as_millis(), producer.transmit(&mut clock), event),
            expected
        );
    }
}

#[test]
fn guarding_toggles_and_notices_a_lost_master() {
    let mut guarding = Alone(Guarding::new(NODE), Clock::new());
    guarding.0.set_life_time_ms(300);
    assert_eq!(guarding.receive("706#R"), None);
    assert_eq!(guarding.receive("705#R"), Some(GuardingEvent::Asked));
    guarding.sends(&["705#7F"]);
    assert_eq!(guarding.at_ms(299), None);
    assert_eq!(guarding.at_ms(300), Some(GuardingEvent::Lost));
    guarding.0.set_state(NmtState::Stopped);
    assert_eq!(guarding.receive("705#R"), Some(GuardingEvent::Resumed));
    guarding.sends(&["705#84"]);
}

#[test]
fn sync_is_produced_and_consumed_with_its_counter_and_window() {
    let mut sync = Alone(SyncService::new(), Clock::new());
    let mut parameters = SyncParameters::default();
    parameters.cob_id = CobId::new(0x4000_0080);
    (parameters.period_us, parameters.window_us) = (10_000, 2000);
    parameters.counter_overflow = Some(2);
    sync.0.configure(parameters, &mut sync.1);
    for (at, sent) in [(10, "080#01"), (20, "080#02"), (30, "080#01")] {
        assert_eq!(sync.at_ms(at), Some(SyncEvent::Due));
        sync.sends(&[sent]);
    }
    assert_eq!(sync.receive("080#"), Some(SyncEvent::WrongLength));
    assert_eq!(sync.receive("080#01"), Some(SyncEvent::Sync(Some(1))));
    let is_open = [31, 33].map(|at| sync.0.is_window_open(Instant::from_millis(at)));
    assert_eq!(is_open, [true, false]);
}

#[test]
fn the_emcy_producer_keeps_its_order_and_its_inhibit_time() {
    let mut emcy = Alone(EmcyProducer::new([Emergency::default(); 2]), Clock::new());
    emcy.0.configure(CobId::new(0x85), 100);
    let codes = [ErrorCode::VOLTAGE, ErrorCode::CURRENT, ErrorCode::SOFTWARE];
    assert_eq!(
        codes.map(|code| emcy.0.push(code.into()).is_ok()),
        [true, true, false]
    );
    emcy.sends(&["085#0030 05 0000000000"]);
    assert_eq!((emcy.at_ms(9), emcy.at_ms(10)), (None, Some(())));
    emcy.0.hold();
    emcy.sends(&[]);
    emcy.0.release();
    emcy.sends(&["085#0020 03 0000000000"]);
}

#[test]
fn an_rpdo_applies_buffers_and_watches_its_frames() {
    let mut parameters = PdoParameters::new(CobId::new(0x205), 2);
    parameters.event_timer_ms = 50;
    let mut rpdo = Alone(Rpdo::new(parameters), Clock::new());
    assert_eq!(rpdo.receive("206#0102"), None);
    assert_eq!(rpdo.receive("205#01"), Some(RpdoEvent::TooShort));
    assert_eq!(rpdo.receive("205#0102"), Some(RpdoEvent::Apply));
    assert_eq!(
        (rpdo.at_ms(49), rpdo.at_ms(50)),
        (None, Some(RpdoEvent::Overdue))
    );

    parameters.transmission_type = 1;
    rpdo.0 = Rpdo::new(parameters);
    assert_eq!(rpdo.receive("205#030405"), Some(RpdoEvent::Buffered));
    assert_eq!(
        (rpdo.0.sync(), rpdo.0.sync()),
        (Some(frame("205#0304")), None)
    );
}

#[test]
fn a_tpdo_follows_events_timers_requests_and_syncs() {
    let mut parameters = PdoParameters::new(CobId::new(0x185), 1);
    (parameters.inhibit_us, parameters.event_timer_ms) = (10_000, 100);
    let mut tpdo = Alone(Tpdo::OFF, Gadget::default());
    tpdo.0.configure(parameters, &mut tpdo.1.clock);
    assert_eq!(tpdo.receive("185#R"), Some(()));
    tpdo.sends(&["185#00"]);
    tpdo.1.level = 1;
    tpdo.0.trigger();
    tpdo.sends(&[]);
    for at in [10, 110] {
        assert_eq!((tpdo.at_ms(at - 1), tpdo.at_ms(at)), (None, Some(())));
        tpdo.sends(&["185#01"]);
    }

    parameters.transmission_type = 2;
    tpdo.0.configure(parameters, &mut tpdo.1.clock);
    assert_eq!(
        [(); 2].map(|()| tpdo.0.sync(None, &mut tpdo.1)),
        [false, true]
    );
    tpdo.1.level = 2;
    tpdo.sends(&["185#01"]);
}

#[test]
fn the_lss_slave_leaves_storing_and_switching_to_its_owner() {
    let mut lss = Alone(LssSlave::new(NODE, None), Gadget::default());
    let (id, rate) = (node_id!(9), BitRate::Kbit500);
    let steps: [(&str, Option<LssEvent>, &[&str]); 6] = [
        ("04 01 00", Some(LssEvent::Selected), &[]),
        ("5B 00 00", None, &["7E4#5B 22 000000000000"]),
        (
            "11 09 00",
            Some(LssEvent::NodeIdConfigured(id)),
            &["7E4#11 00 000000000000"],
        ),
        ("13 00 00", None, &["7E4#13 01 000000000000"]),
        (
            "13 00 02",
            Some(LssEvent::BitRateConfigured(rate)),
            &["7E4#13 00 000000000000"],
        ),
        ("17 00 00", Some(LssEvent::Store), &[]),
    ];
    for (request, event, replies) in steps {
        assert_eq!(lss.receive(&format!("7E5#{request} 0000000000")), event);
        lss.sends(replies);
    }
    lss.0.finish_store(LssStoreOutcome::Stored);
    lss.sends(&["7E4#17 00 000000000000"]);
    lss.receive("7E5#15 0A00 0000000000");
    assert_eq!(
        (lss.at_ms(10), lss.0.is_silent()),
        (Some(LssEvent::SwitchBitRate(rate)), true)
    );
    assert_eq!((lss.at_ms(20), lss.0.is_silent()), (None, false));
}

#[test]
fn the_sdo_server_confirms_later_aborts_and_times_out() {
    let mut sdo = Alone(SdoServer::new(NODE), Gadget::default());
    sdo.1.is_slow = true;
    for (result, reply) in [
        (Ok(()), "585#60 0020 00 00000000"),
        (Err(AbortCode::HARDWARE), "585#80 0020 00 00000606"),
    ] {
        assert_eq!(sdo.receive("605#2B 0020 00 3412 0000"), None);
        sdo.sends(&[]);
        sdo.0.finish(result);
        sdo.sends(&[reply]);
    }
    for (request, reply) in [
        ("605#40 0020 00 00000000", "585#4B 0020 00 34120000"),
        ("605#40 0120 00 00000000", "585#80 0120 00 00000206"),
        ("605#21 0020 00 0A000000", "585#60 0020 00 00000000"),
        ("605#00 01020304050607", "585#20 00000000000000"),
    ] {
        assert_eq!(sdo.receive(request), Some(()));
        sdo.sends(&[reply]);
    }
    assert_eq!((sdo.at_ms(49), sdo.at_ms(50)), (None, Some(())));
    sdo.sends(&["585#80 0020 00 00000405"]);
    assert_eq!((sdo.1.file, sdo.1.incoming), (vec![0x34, 0x12], vec![]));
}

#[test]
fn the_sdo_client_and_server_move_a_file_in_segments_and_in_blocks() {
    for block_size in [None, Some(4)] {
        let (mut server, mut gadget) = (SdoServer::new(NODE), Gadget::default());
        let mut client = SdoClient::with_data([0; 100]);
        let mut exchange = |client: &mut SdoClient<_>| {
            while let Some(request) = client.transmit(Instant::ZERO) {
                server.receive(&request, &mut gadget);
                while let Some(reply) = server.transmit(&mut gadget) {
                    client.receive(&reply, Instant::ZERO);
                }
            }
            gadget.file.reverse();
        };
        client.set_block_size(block_size);
        let mut file = pattern(100);
        client.write_bytes(NODE, FILE, &file).unwrap();
        exchange(&mut client);
        client.upload(NODE, FILE).unwrap();
        exchange(&mut client);
        file.reverse();
        assert_eq!(client.bytes(), Some(Ok(&file[..])));
    }
}
