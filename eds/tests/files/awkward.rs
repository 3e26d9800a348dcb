// Note: the mapping 1A00 starts empty: 16 bits of 6041:00 cannot be mapped there.
// Note: 2007:00 is not mappable: a PDO carries only numbers.
// Note: 2008:00 has no limits, since its default can be outside them.
canopen_device::dictionary! {
    /// Imported from an EDS, which does not give the capacities of strings: check them.
    #[device(bare, name = "Self")]
    #[device(vendor_name = "a\"] } compile_error!(\"no\"); /* \\")]
    #[device(lss = false)]
    pub struct SelfDevice {
        #[object(0x1A00)] mapping: Record {
            #[sub(0, rw)] count: u8,
            #[sub(1, rw, default = 0x6041_0010)] absent: u32,
        },
        #[object(0x2000, rw, default = true, name = "type")] type: bool,
        #[object(0x2001, rw, rpdo, default = -8388608, name = "Type")] type_2001: I24,
        #[object(0x2002, wo, rpdo, default = -9223372036854775808, name = "type 2001")]
        type_2001_2002: i64,
        #[object(0x2003, ro, default = 0xFFFF_FFFF_FFFF_FFFF, name = "self")] self: u64,
        #[object(0x2004, rw, range = 1e-7..=3e38, default = 1e-7, name = "4-20 mA {x} */ `")]
        object_4_20_m_a_x: f32,
        #[object(0x2005, ro, default = f64::from_bits(0x7FF0000000000000), name = "温度")]
        object_2005: f64,
        #[object(0x2006, const, default = "say \"hi\" \\n \u{202e}evil", name = "_")]
        object_2006: VisibleString,
        #[object(0x2007, rw, default = b"\xfc\x00\xac ", name = "Größe")]
        groesse: UnicodeString<32>,
        #[object(0x2008, rw, default = NODE_ID, name = "Node ID")] node_id: u8,
        #[object(0x2009, rw)] description: Domain,
        #[object(0x200A, ro, default = 5)] clock: TimeOfDay,
        #[object(0x200B, rw, range = ..=-3, default = -3)] limit_low: i16,
        #[object(0x200C)] limit: Record {
            #[sub(0, ro, default = 255, name = "Width")] _: u16,
            #[sub(1, rw, name = "low")] low_1: u8,
            #[sub(2, rw, default = b"\"\\\x00", name = "low")] low_2: OctetString<32>,
            #[sub(254, rw)] end_1: u8,
            #[sub(255, rw)] end_2: u8,
        },
        #[object(0x200D)] empty: Record {
            #[sub(0, ro, name = "Highest sub-index supported")] _: u8,
        },
        #[object(0x200E)] table: Array {
            #[sub(0, ro, default = 4, name = "Highest sub-index supported")] _: u8,
            #[sub(1, ro, default = [0, -1], name = "Table")] entries: [i8; 4],
        },
    }
}
