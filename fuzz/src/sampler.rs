//! A device with one entry of every kind, for what the reference device lacks.

use canopen_device::{AbortCode, Address, Context, Hooks, Write, dictionary, value_enum};

value_enum! {
    pub enum Mode: u8 { Off = 0, Slow = 2, Fast = 9 }
}

dictionary! {
    #[device(name = "Sampler", vendor_id = 1, product_code = 2, revision = 3, serial = 4)]
    #[sdo(block, servers = 2)]
    #[mpdo(scanner = 2, dispatcher = 2)]
    #[rpdo(1..=2)]
    #[tpdo(1..=2)]
    pub struct Sampler {
        #[object(0x2000, ro, tpdo = 1, default = 0x1234)] reading: u16,
        #[object(0x2001, rw, rpdo = 1, store, range = -5..=300, default = 7)] limited: i16,
        #[object(0x2002, rw, rpdo = 1, autosave)] mode: Mode as u8,
        #[object(0x2003, rw, pdo, store, range = 0.0..=1.5)] gain: f32,
        #[object(0x2004, rw, pdo, store, range = 1..=0x1_0000_0000, default = 1)] wide: u64,
        #[object(0x2005, wo, rpdo)] command: u8,
        #[object(0x2006, rw, pdo)] flag: bool,
        #[object(0x2007, rw, short_writes)] lenient: u32,
        #[object(0x2008, const, default = "Never changes at all")] motto: VisibleString,
        #[object(0x2009, ro, default = "Read only")] notice: VisibleString<12>,
        #[object(0x200A, rw, store)] label: VisibleString<24>,
        #[object(0x200B, rw, in_place)] blob: Domain<900>,
        #[object(0x200C, rw)] sized_stream: Domain,
        #[object(0x200D, rw)] endless_stream: Domain,
        #[object(0x200E, rw, pdo)] vetted: u8,
    }
}

/// Streams two domains from one buffer, and checks that it is called as `Hooks` promises.
#[derive(Default)]
pub struct Streams {
    pub contents: Vec<u8>,
    /// The downloads in progress: at most one for each server.
    arriving: Vec<(Address, Vec<u8>)>,
    uploads: usize,
}

impl Streams {
    pub const CAPACITY: usize = 1780;

    pub fn is_idle(&self) -> bool {
        self.arriving.is_empty() && self.uploads == 0
    }

    fn end_download(&mut self, address: Address) -> Vec<u8> {
        let position = self.arriving.iter().position(|(own, _)| *own == address);
        self.arriving.remove(position.expect("no download began")).1
    }
}

type Cx = Context<Sampler>;
type Outcome<T = ()> = Result<T, AbortCode>;

impl Hooks<Sampler> for Streams {
    fn check_write(&mut self, _: &Cx, write: &Write<'_>) -> Outcome {
        match write.value(Sampler::VETTED) {
            Some(100..) => Err(AbortCode::LOCAL_CONTROL),
            _ => Ok(()),
        }
    }

    fn begin_upload(&mut self, _: &mut Cx, address: Address) -> Outcome<Option<u32>> {
        self.uploads += 1;
        Ok((address == Sampler::SIZED_STREAM).then_some(self.contents.len() as u32))
    }

    fn read_domain(&mut self, _: &mut Cx, _: Address, at: u32, to: &mut [u8]) -> Outcome<usize> {
        assert!(self.uploads > 0, "no upload began");
        let rest = self.contents.get(at as usize..).unwrap_or_default();
        let len = rest.len().min(to.len());
        to[..len].copy_from_slice(&rest[..len]);
        Ok(len)
    }

    fn end_upload(&mut self, _: &mut Cx, _: Address) {
        self.uploads = self.uploads.checked_sub(1).expect("no upload began");
    }

    fn begin_download(&mut self, _: &mut Cx, address: Address, _: Option<u32>) -> Outcome {
        if self.arriving.iter().any(|(own, _)| *own == address) {
            return Err(AbortCode::DEVICE_STATE);
        }
        self.arriving.push((address, Vec::new()));
        Ok(())
    }

    fn write_domain(&mut self, _: &mut Cx, address: Address, at: u32, data: &[u8]) -> Outcome {
        let download = self.arriving.iter_mut().find(|(own, _)| *own == address);
        let (_, bytes) = download.expect("no download began");
        assert_eq!(at as usize, bytes.len(), "bytes come out of order");
        if bytes.len() + data.len() > Self::CAPACITY {
            return Err(AbortCode::OUT_OF_MEMORY);
        }
        bytes.extend(data);
        Ok(())
    }

    fn commit_download(&mut self, _: &mut Cx, address: Address, len: u32) -> Outcome {
        self.contents = self.end_download(address);
        assert_eq!(len as usize, self.contents.len());
        Ok(())
    }

    fn abort_download(&mut self, _: &mut Cx, address: Address) {
        self.end_download(address);
    }
}
