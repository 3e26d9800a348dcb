//! A bench for one node, so that tests read as "send this, expect that".

use canopen_device::{CanId, Frame, Instant, Station};

/// A frame as `candump -L` writes it. Spaces in the data are ignored.
pub fn frame(text: &str) -> Frame {
    let (id, data) = text.split_once('#').expect("ID#DATA");
    let number = u32::from_str_radix(id, 16).unwrap();
    let id = if id.len() > 3 {
        CanId::extended(number)
    } else {
        CanId::standard(number as u16)
    }
    .unwrap();
    if data == "R" {
        return Frame::remote(id, 0).unwrap();
    }
    let digits = data.replace(' ', "");
    let bytes: Vec<u8> = (0..digits.len())
        .step_by(2)
        .map(|at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap())
        .collect();
    Frame::new(id, &bytes).unwrap()
}

pub fn frames(texts: &[&str]) -> Vec<Frame> {
    texts.iter().map(|text| frame(text)).collect()
}

/// A station on virtual time. Its SDO helpers talk to the default server of node `id`.
pub struct Bench<N> {
    pub node: N,
    pub now: Instant,
    pub id: u8,
    /// Frames that the SDO helpers met beside their reply. The next `drain` gives them.
    other_frames: Vec<Frame>,
}

impl<N: Station> Bench<N> {
    /// Powers the node up, and checks that its first frame is the boot-up.
    #[track_caller]
    pub fn boot(node: N, id: u8) -> Self {
        let mut bench = Self::new(node, id);
        let mut sent = bench.drain();
        assert_eq!(sent.first(), Some(&frame(&format!("7{id:02X}#00"))));
        bench.other_frames = sent.split_off(1);
        bench
    }

    pub fn new(node: N, id: u8) -> Self {
        Self {
            node,
            now: Instant::ZERO,
            id,
            other_frames: Vec::new(),
        }
    }

    /// Everything that the node has to send now. It is asked only when `poll_at` says so.
    pub fn drain(&mut self) -> Vec<Frame> {
        let mut sent = std::mem::take(&mut self.other_frames);
        for _ in 0..100_000 {
            if self.node.poll_at().is_none_or(|due| due > self.now) {
                return sent;
            }
            sent.extend(self.node.transmit(self.now));
        }
        panic!("the node never comes to rest");
    }

    pub fn send_frame(&mut self, frame: &Frame) -> Vec<Frame> {
        self.node.receive(frame, self.now);
        self.drain()
    }

    pub fn send(&mut self, text: &str) -> Vec<Frame> {
        self.send_frame(&frame(text))
    }

    /// Sends a frame, and expects exactly these in return.
    #[track_caller]
    pub fn expect(&mut self, request: &str, replies: &[&str]) {
        assert_eq!(self.send(request), frames(replies), "after {request}");
    }

    /// Lets time pass. Gives the frames sent, each with the milliseconds since this call began.
    pub fn run_ms(&mut self, millis: u64) -> Vec<(u64, Frame)> {
        let (start, end) = (self.now, self.now.plus_micros(millis * 1000));
        let mut sent = Vec::new();
        loop {
            let at = self.now.micros_since(start) / 1000;
            sent.extend(self.drain().into_iter().map(|frame| (at, frame)));
            if self.now == end {
                return sent;
            }
            self.now = self.node.poll_at().map_or(end, |due| due.min(end));
        }
    }

    /// Lets time pass, and expects exactly these frames at these times.
    #[track_caller]
    pub fn expect_within_ms(&mut self, millis: u64, expected: &[(u64, &str)]) {
        let expected: Vec<_> = expected
            .iter()
            .map(|(at, text)| (*at, frame(text)))
            .collect();
        assert_eq!(self.run_ms(millis), expected);
    }

    /// Sends an NMT command to the node.
    pub fn nmt(&mut self, command: u8) -> Vec<Frame> {
        self.send(&format!("000#{command:02X}{:02X}", self.id))
    }

    #[track_caller]
    fn sdo(&mut self, request: [u8; 8]) -> Result<[u8; 8], u32> {
        let mut sent = self.send_frame(
            &Frame::new(
                CanId::standard(0x600 + u16::from(self.id)).unwrap(),
                &request,
            )
            .unwrap(),
        );
        let at = sent
            .iter()
            .position(|frame| frame.id().raw() == 0x580 + u32::from(self.id))
            .expect("an SDO reply");
        let reply: [u8; 8] = sent.remove(at).data().try_into().unwrap();
        self.other_frames = sent;
        if reply[0] == 0x80 {
            Err(u32::from_le_bytes(reply[4..].try_into().unwrap()))
        } else {
            Ok(reply)
        }
    }

    #[track_caller]
    fn initiate(&mut self, command: u8, index: u16, sub: u8, data: &[u8]) -> Result<[u8; 8], u32> {
        let mut request = [command, index as u8, (index >> 8) as u8, sub, 0, 0, 0, 0];
        request[4..4 + data.len()].copy_from_slice(data);
        self.sdo(request)
            .inspect(|reply| assert_eq!(reply[1..4], request[1..4]))
    }

    /// An expedited or segmented upload. The error is the abort code.
    #[track_caller]
    pub fn upload(&mut self, index: u16, sub: u8) -> Result<Vec<u8>, u32> {
        let reply = self.initiate(0x40, index, sub, &[])?;
        if reply[0] & 0xF3 == 0x43 {
            return Ok(reply[4..8 - usize::from(reply[0] >> 2 & 3)].to_vec());
        }
        let mut value = Vec::new();
        for toggle in [0, 0x10].into_iter().cycle() {
            let segment = self.sdo([0x60 | toggle, 0, 0, 0, 0, 0, 0, 0])?;
            assert_eq!(segment[0] & 0xF0, toggle);
            value.extend(&segment[1..8 - usize::from(segment[0] >> 1 & 7)]);
            if segment[0] & 1 != 0 {
                break;
            }
        }
        assert!(
            reply[0] == 0x40
                || (reply[0] == 0x41 && reply[4..] == (value.len() as u32).to_le_bytes())
        );
        Ok(value)
    }

    /// An expedited or segmented download. The error is the abort code.
    #[track_caller]
    pub fn download(&mut self, index: u16, sub: u8, value: &[u8]) -> Result<(), u32> {
        if let Ok(len @ 1..=4) = u8::try_from(value.len()) {
            return self
                .initiate(0x23 | (4 - len) << 2, index, sub, value)
                .map(|reply| assert_eq!(reply[0], 0x60));
        }
        assert_eq!(
            self.initiate(0x21, index, sub, &(value.len() as u32).to_le_bytes())?[0],
            0x60
        );
        let count = value.len().div_ceil(7).max(1);
        for number in 0..count {
            let (data, toggle) = (
                &value[number * 7..value.len().min(number * 7 + 7)],
                (number as u8 & 1) << 4,
            );
            let mut request = [
                toggle | (7 - data.len() as u8) << 1 | u8::from(number + 1 == count),
                0,
                0,
                0,
                0,
                0,
                0,
                0,
            ];
            request[1..=data.len()].copy_from_slice(data);
            assert_eq!(self.sdo(request)?[0], 0x20 | toggle);
        }
        Ok(())
    }

    /// Uploads a number, and checks that it has the size of `T`.
    #[track_caller]
    pub fn read<T: canopen_device::dictionary::Value>(
        &mut self,
        index: u16,
        sub: u8,
    ) -> Result<T, u32> {
        let mut bytes = self.upload(index, sub)?;
        assert_eq!(
            bytes.len(),
            T::DATA_TYPE.width(),
            "the size of {index:04X}:{sub:02X}"
        );
        bytes.resize(8, 0);
        Ok(T::from_bits(u64::from_le_bytes(bytes.try_into().unwrap())))
    }

    /// Downloads a number with the size of `T`.
    #[track_caller]
    pub fn write<T: canopen_device::dictionary::Value>(
        &mut self,
        index: u16,
        sub: u8,
        value: T,
    ) -> Result<(), u32> {
        self.download(
            index,
            sub,
            &value.to_bits().to_le_bytes()[..T::DATA_TYPE.width()],
        )
    }
}
