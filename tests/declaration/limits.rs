//! Limits mean the same whether or not a wide number makes the dictionary keep them in 64 bits.

use canopen_device::dictionary::I24;
use canopen_device::{AbortCode, Node, dictionary, node_id};

macro_rules! case {
    ($test:ident { $($more:tt)* }) => {
        #[test]
        fn $test() {
            dictionary! {
                struct Pump {
                    #[object(0x2000, rw, range = -5..=7)] trim: i8,
                    #[object(0x2001, rw, range = -300..=-2, default = -2)] depth: I24,
                    #[object(0x2002, rw, range = 0x8000_0000.., default = u32::MAX)] code: u32,
                    #[object(0x2003, rw, range = ..=100)] offset: i32,
                    $($more)*
                }
            }
            let (low, high) = (Err(AbortCode::VALUE_TOO_LOW), Err(AbortCode::VALUE_TOO_HIGH));
            let mut node = Node::new(Pump, node_id!(5));
            for (value, outcome, clamped) in [
                (i8::MIN, low, -5),
                (-6, low, -5),
                (-5, Ok(()), -5),
                (7, Ok(()), 7),
                (8, high, 7),
            ] {
                assert_eq!(node.set(Pump::TRIM, value), outcome);
                node.set_clamped(Pump::TRIM, 0);
                node.set_clamped(Pump::TRIM, value);
                assert_eq!(node.get(Pump::TRIM), clamped);
            }
            for (value, outcome, clamped) in [(-301, low, -300), (0, high, -2), (-9, Ok(()), -9)] {
                let value = I24::new(value).unwrap();
                assert_eq!(node.set(Pump::DEPTH, value), outcome);
                node.set_clamped(Pump::DEPTH, value);
                assert_eq!(node.get(Pump::DEPTH).get(), clamped);
            }
            assert_eq!(node.set(Pump::CODE, 0x7FFF_FFFF), low);
            assert_eq!(node.set(Pump::CODE, u32::MAX), Ok(()));
            assert_eq!(node.set(Pump::OFFSET, i32::MIN), Ok(()));
            assert_eq!(node.set(Pump::OFFSET, 101), high);
        }
    };
}

case!(with_only_small_integers {});
case!(beside_a_wide_number { #[object(0x2004, rw, range = ..=9)] _: u64, });
