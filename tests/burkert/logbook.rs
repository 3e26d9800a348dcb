//! The logbook.

use canopen_device::{Address, Hooks};
use proptest::prelude::*;

use super::*;

const LOGBOOK: Address = Address::new(0x2003, 4);

fn upload(bench: &mut Rig) -> String {
    String::from_utf8(bench.upload(0x2003, 4).unwrap()).unwrap()
}

/// Logs twice as many events.
fn flap(bench: &mut Rig, count: usize) {
    let worn = diagnosis(1, Namur::MaintenanceRequired);
    for _ in 0..count {
        device(bench).set_fault(worn, true).unwrap();
        device(bench).set_fault(worn, false).unwrap();
    }
}

#[test]
fn it_tells_what_happened_with_all_text_escaped() {
    let mut bench = quiet();
    bench.download(0x2002, 2, b"<a b=\"c\">&'\n").unwrap();
    bench
        .download(0x2002, 3, b"\x01\xFF\xC3\xBC\xEF\xBF\xBF")
        .unwrap();
    bench.download(0x2002, 4, b"V1\0\0junk").unwrap();
    bench.run_ms(10_000);
    let leak = Diagnosis::new(ErrorCode::new(0xFF0A), Namur::Failure, "p < 1 & falling");
    device(&mut bench).set_fault(leak, true).unwrap();
    bench.run_ms(2000);
    device(&mut bench).set_fault(leak, false).unwrap();
    bench.write(0x210A, 1, 1_u8).unwrap();
    device(&mut bench).measure_supply_v(24.0);
    device(&mut bench).measure_supply_v(12.0);
    let expected = r#"<?xml version="1.0" encoding="UTF-8"?>
<logbook serial="4711" boots="1">
<name>V1</name>
<location>&lt;a b=&quot;c&quot;&gt;&amp;&apos;&#10;</location>
<description>��ü�</description>
<event number="0" time="0" kind="noted" status="info" code="0000">Power on</event>
<event number="1" time="10" kind="raised" status="failure" code="FF0A">p &lt; 1 &amp; falling</event>
<event number="2" time="12" kind="cleared" status="failure" code="FF0A">p &lt; 1 &amp; falling</event>
<event number="3" time="12" kind="raised" status="maintenance" code="0000">Maintenance function</event>
<event number="4" time="12" kind="noted" status="out-of-specification" code="3000">Supply voltage dropped</event>
</logbook>
"#;
    assert_eq!(upload(&mut bench), expected);
}

#[test]
fn it_shows_the_last_24_events() {
    let mut bench = quiet();
    flap(&mut bench, 50);
    let text = upload(&mut bench);
    let numbers = text.split("number=\"").skip(1);
    let numbers = numbers.map(|rest| rest.split('"').next().unwrap().parse::<u32>().unwrap());
    assert!(numbers.eq(77..=100), "{text}");
}

#[test]
fn an_upload_shows_one_moment_or_is_aborted() {
    let mut bench = quiet();
    flap(&mut bench, 20);
    let before = upload(&mut bench);
    let (logic, cx) = bench.node.split();
    logic.begin_upload(cx, LOGBOOK).unwrap();
    let read = |bench: &mut Rig| {
        let ((logic, cx), mut buffer) = (bench.node.split(), [0; 4096]);
        let len = logic.read_domain(cx, LOGBOOK, 0, &mut buffer);
        len.map(|len| buffer[..len].to_vec())
            .map_err(|code| code.get())
    };
    bench
        .node
        .set_bytes(Valve::USER_LOCATION, "Elsewhere")
        .unwrap();
    flap(&mut bench, 4);
    assert_eq!(read(&mut bench), Ok(before.into_bytes()));
    flap(&mut bench, 1);
    assert_eq!(read(&mut bench), Err(0x0800_0022));
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: proptest::test_runner::RngSeed::Fixed(301),
        failure_persistence: None,
        ..ProptestConfig::with_cases(24)
    })]

    #[test]
    fn any_text_stays_text_and_any_part_can_be_read_again(
        text in prop::collection::vec(any::<u8>(), 0..=64),
        reads in prop::collection::vec((0..1200_usize, 1..100_usize), 40),
    ) {
        let mut bench = quiet();
        bench.download(0x2002, 2, &text).unwrap();
        flap(&mut bench, 3);
        let whole = upload(&mut bench);
        // The declaration, and two tags each for the root, three texts and seven events.
        prop_assert_eq!(whole.matches('<').count(), 1 + 2 * 11);
        prop_assert!(!whole.contains(|character| character < ' ' && character != '\n'));

        let (logic, cx) = bench.node.split();
        logic.begin_upload(cx, LOGBOOK).unwrap();
        for (offset, len) in reads {
            let mut buffer = vec![0; len];
            let filled = logic.read_domain(cx, LOGBOOK, offset as u32, &mut buffer).unwrap();
            let expected: Vec<_> = whole.bytes().skip(offset).take(len).collect();
            prop_assert_eq!(&buffer[..filled], expected);
        }
    }
}
