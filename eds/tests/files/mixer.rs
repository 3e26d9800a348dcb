canopen_device::dictionary! {
    /// Imported from an EDS, which does not give the capacities of strings: check them.
    #[device(bare, name = "Mixer")]
    #[device(vendor_name = "Rührwerk Example")]
    #[device(bit_rates = [125, 500])]
    pub struct Mixer {
        #[object(0x1000, ro, default = 0x191)] device_type: u32,
        #[object(0x1001, ro)] error_register: u8,
        #[object(0x1008, const, default = "Mixer 7")] device_name: VisibleString,
        #[object(0x1010)] store_parameters: Array {
            #[sub(0, ro, default = 1, name = "Highest sub-index")] _: u8,
            #[sub(1, rw, default = 1)] save_all: u32,
        },
        #[object(0x1014, rw, store, default = NODE_ID + 0x80, name = "EMCY COB-ID")]
        emcy_cob_id: u32,
        #[object(0x1017, rw, store, default = 250)] heartbeat_time: u16,
        #[object(0x1018)] identity: Record {
            #[sub(0, ro, default = 2, name = "Highest sub-index")] _: u8,
            #[sub(1, ro, default = 0x1234, name = "Vendor-ID")] vendor_id: u32,
            #[sub(2, ro, default = 7)] product_code: u32,
        },
        #[object(0x1400, name = "RPDO")] rpdo: Record {
            #[sub(0, ro, default = 2, name = "Highest sub-index")] _: u8,
            #[sub(1, rw, store, default = NODE_ID + 0x200, name = "COB-ID")] cob_id: u32,
            #[sub(2, rw, store, default = 255)] type: u8,
        },
        #[object(0x1600, name = "RPDO mapping")] rpdo_mapping: Record {
            #[sub(0, rw, store, default = 2)] count: u8,
            #[sub(1, rw, store, default = 0x5_0008)] first: u32,
            #[sub(2, rw, store, default = 0x2000_0010)] second: u32,
        },
        #[object(0x1800, name = "TPDO")] tpdo: Record {
            #[sub(0, ro, default = 5, name = "Highest sub-index")] _: u8,
            #[sub(1, rw, store, default = NODE_ID + 0x180, name = "COB-ID")] cob_id: u32,
            #[sub(2, rw, store, default = 255)] type: u8,
            #[sub(5, rw, store, default = 100)] event_timer: u16,
        },
        #[object(0x1A00, name = "TPDO mapping")] tpdo_mapping: Record {
            #[sub(0, rw, store, default = 1)] count: u8,
            #[sub(1, rw, store, default = 0x2001_0010)] first: u32,
        },
        #[object(0x2000, rw, rpdo, range = -1500..=1500)] target_speed: i16,
        #[object(0x2001, ro, tpdo, default = -40, name = "Temperature in °C")]
        temperature_in_c: i16,
        #[object(0x2002, rw, store, range = 0.25..=1250.5, default = 1.5)] gain: f32,
        #[object(0x2003, rw, store, default = "Dough")] recipe: VisibleString<32>,
        #[object(0x2004, rw, store, default = b"\x01\xa2\xff")] key: OctetString<32>,
        #[object(0x2005)] step_time: Array {
            #[sub(0, ro, default = 3, name = "Highest sub-index supported")] _: u8,
            #[sub(1, rw, store, default = 30, name = "Step time")] entries: [u16; 3],
        },
    }
}
