//! The lean device with block transfer and ten times its objects, PDOs and heartbeat consumers.

#![no_std]
#![no_main]

use canopen_device::{Node, dictionary};

dictionary! {
    #[device(name = "Reference device")]
    #[device(vendor_id = 0x11, product_code = 0x22, revision = 0x33, serial = 0x44)]
    #[heartbeat(period_ms = 1000, consumers = 40)]
    #[emcy(history = 8, errors = 4)]
    #[sdo(block)]
    #[rpdo(1, map = [words[0], words[1]])]
    #[rpdo(2, map = [words[2], words[3]])]
    #[rpdo(3, map = [words[4], words[5]])]
    #[rpdo(4, map = [words[6], words[7]])]
    #[tpdo(1..=4, transmission_type = 1)]
    #[tpdo(1, map = [words[0], words[1]])]
    #[tpdo(2, map = [words[2], words[3]])]
    #[tpdo(3, map = [words[4], words[5]])]
    #[tpdo(4, map = [words[6], words[7]])]
    #[rpdo(5..=40)]
    #[tpdo(5..=40)]
    struct Scaled {
        #[object(0x2000, rw, pdo)] words: [u32; 8],
        #[object(0x2001, rw, pdo)] halves: [u16; 8],
        #[object(0x2002, rw, pdo)] bytes: [u8; 8],
        #[object(0x2003, rw, in_place)] data: Domain<1024>,
        #[object(0x2100, rw, pdo)] more_1: [u32; 8],
        #[object(0x2101, rw, pdo)] more_2: [u16; 8],
        #[object(0x2102, rw, pdo)] more_3: [u8; 8],
        #[object(0x2103, rw, pdo)] more_4: [u32; 8],
        #[object(0x2104, rw, pdo)] more_5: [u16; 8],
        #[object(0x2105, rw, pdo)] more_6: [u8; 8],
        #[object(0x2106, rw, pdo)] more_7: [u32; 8],
        #[object(0x2107, rw, pdo)] more_8: [u16; 8],
        #[object(0x2108, rw, pdo)] more_9: [u8; 8],
        #[object(0x2109, rw, pdo)] more_10: [u32; 8],
        #[object(0x210A, rw, pdo)] more_11: [u16; 8],
        #[object(0x210B, rw, pdo)] more_12: [u8; 8],
        #[object(0x210C, rw, pdo)] more_13: [u32; 8],
        #[object(0x210D, rw, pdo)] more_14: [u16; 8],
        #[object(0x210E, rw, pdo)] more_15: [u8; 8],
        #[object(0x210F, rw, pdo)] more_16: [u32; 8],
        #[object(0x2110, rw, pdo)] more_17: [u16; 8],
        #[object(0x2111, rw, pdo)] more_18: [u8; 8],
        #[object(0x2112, rw, pdo)] more_19: [u32; 8],
        #[object(0x2113, rw, pdo)] more_20: [u16; 8],
        #[object(0x2114, rw, pdo)] more_21: [u8; 8],
        #[object(0x2115, rw, pdo)] more_22: [u32; 8],
        #[object(0x2116, rw, pdo)] more_23: [u16; 8],
        #[object(0x2117, rw, pdo)] more_24: [u8; 8],
        #[object(0x2118, rw, pdo)] more_25: [u32; 8],
        #[object(0x2119, rw, pdo)] more_26: [u16; 8],
        #[object(0x211A, rw, pdo)] more_27: [u8; 8],
        #[object(0x211B, rw, pdo)] more_28: [u32; 8],
        #[object(0x211C, rw, pdo)] more_29: [u16; 8],
        #[object(0x211D, rw, pdo)] more_30: [u8; 8],
        #[object(0x211E, rw, pdo)] more_31: [u32; 8],
        #[object(0x211F, rw, pdo)] more_32: [u16; 8],
        #[object(0x2120, rw, pdo)] more_33: [u8; 8],
        #[object(0x2121, rw, pdo)] more_34: [u32; 8],
        #[object(0x2122, rw, pdo)] more_35: [u16; 8],
        #[object(0x2123, rw, pdo)] more_36: [u8; 8],
    }
}

devices::firmware!(Node<Scaled>, |id| Some(Node::builder(Scaled, id)));
