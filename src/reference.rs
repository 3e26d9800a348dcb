//! One small device in three sizes, so that tests, benchmarks and other stacks do the same work.
//!
//! Each has four remappable RPDOs and TPDOs, four heartbeat consumers and a history of eight errors.

/// The lean device, with further attributes and objects.
macro_rules! reference_device {
    ($(#[$($attribute:tt)*])* $name:ident { halves: [$($halves:tt)*], data: [$($data:tt)*], $($objects:tt)* }) => {
        crate::dictionary! {
            #[device(name = "Reference device", vendor_name = "canopen-device")]
            #[device(vendor_id = 0x11, product_code = 0x22, revision = 0x33, serial = 0x44)]
            #[heartbeat(period_ms = 1000, consumers = 4)]
            #[emcy(history = 8, errors = 4)]
            #[rpdo(1, map = [words[0], words[1]])]
            #[rpdo(2, map = [words[2], words[3]])]
            #[rpdo(3, map = [words[4], words[5]])]
            #[rpdo(4, map = [words[6], words[7]])]
            #[tpdo(1..=4, transmission_type = 1)]
            #[tpdo(1, map = [words[0], words[1]])]
            #[tpdo(2, map = [words[2], words[3]])]
            #[tpdo(3, map = [words[4], words[5]])]
            #[tpdo(4, map = [words[6], words[7]])]
            $(#[$($attribute)*])*
            pub struct $name {
                #[object(0x2000, rw, pdo)] words: [u32; 8],
                #[object(0x2001, rw, pdo, $($halves)*)] halves: [u16; 8],
                #[object(0x2002, rw, pdo)] bytes: [u8; 8],
                #[object(0x2003, rw, $($data)*)] data: Domain<1024>,
                $($objects)*
            }
        }
    };
}

reference_device! {
    /// The lean device, with expedited and segmented SDO and no storage.
    Lean { halves: [], data: [in_place], }
}

reference_device! {
    /// The lean device with SDO block transfer.
    #[sdo(block)]
    LeanBlock { halves: [], data: [in_place], }
}

reference_device! {
    /// The full device: every service, a second SDO server, and storage.
    #[sdo(block, servers = 2)]
    #[sync(producer, window, counter)]
    #[emcy(inhibit_100us = 0, errors = 16)]
    #[guarding]
    #[time]
    #[error_behaviour]
    #[rpdo(1..=4, deadline_ms = 0)]
    #[tpdo(1..=4, sync_start = 0)]
    Reference {
        halves: [store],
        data: [],
        #[object(0x2004, rw, store, range = -100..=100)] trim: i16,
        #[object(0x2005, wo)] command: u8,
        #[object(0x2006, rw, store)] label: VisibleString<32>,
        #[object(0x2007, rw, pdo)] counter: u64,
        #[object(0x2008, rw, pdo)] switches: [bool; 8],
    }
}
