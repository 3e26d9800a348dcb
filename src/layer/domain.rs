//! Domains that are just a slice.

use core::fmt;

use crate::dictionary::{Stream, overwrite};
use crate::{AbortCode, Address, Context, Hooks, Key, ObjectDictionary};

/// The size to announce. Hooks that stand alone are asked for every streamed domain, not only their own.
fn begin_read(own: Address, asked: Address, bytes: &[u8]) -> Result<Option<u32>, AbortCode> {
    if asked != own {
        return Err(AbortCode::NO_DATA);
    }
    Ok(u32::try_from(bytes.len()).ok())
}

/// Copies from `offset` on, and returns how much.
fn read(bytes: &[u8], offset: u32, buffer: &mut [u8]) -> usize {
    let rest = bytes.get(offset as usize..).unwrap_or_default();
    overwrite(buffer, rest);
    rest.len().min(buffer.len())
}

/// Serves bytes that never change, such as a text in flash, as a read-only `Domain`.
///
/// ```
/// use canopen_device::layer::ConstDomain;
/// use canopen_device::{Node, dictionary, node_id};
///
/// dictionary! {
///     pub struct Pump {
///         #[object(0x2000, ro)] licence: Domain,
///     }
/// }
///
/// let licence = ConstDomain::new(Pump::LICENCE, "Permission is granted ...");
/// let node = Node::builder(Pump, node_id!(5)).hooks(licence).build();
/// ```
#[derive(Clone, Copy)]
pub struct ConstDomain<B = &'static [u8]> {
    address: Address,
    bytes: B,
}

impl<B: AsRef<[u8]>> ConstDomain<B> {
    /// Gives `bytes` to whoever reads the entry `key`.
    pub const fn new<D, K>(key: Key<Stream, D, K>, bytes: B) -> Self {
        Self {
            address: key.address(),
            bytes,
        }
    }

    /// The bytes.
    pub fn bytes(&self) -> &[u8] {
        self.bytes.as_ref()
    }
}

impl<D: ObjectDictionary, B: AsRef<[u8]>> Hooks<D> for ConstDomain<B> {
    const SEES_RPDO_WRITES: bool = false;
    const STREAMS_ANY_DOMAIN: bool = false;

    fn owns_domain(&self, address: Address) -> bool {
        address == self.address
    }

    fn begin_upload(
        &mut self,
        _: &mut Context<D>,
        address: Address,
    ) -> Result<Option<u32>, AbortCode> {
        begin_read(self.address, address, self.bytes())
    }

    fn read_domain(
        &mut self,
        _: &mut Context<D>,
        _: Address,
        offset: u32,
        buffer: &mut [u8],
    ) -> Result<usize, AbortCode> {
        Ok(read(self.bytes(), offset, buffer))
    }
}

impl<B> fmt::Debug for ConstDomain<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "ConstDomain({})", self.address)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Contents {
    Known,
    /// From a download that the firmware has not taken yet.
    New,
}

/// Lets the bus read and write a buffer of the firmware's as a `Domain`.
///
/// The domain starts empty. A download goes straight into the buffer, so the domain is empty during
/// a download and after one that has failed. A download that announces too many bytes changes nothing.
///
/// ```
/// use canopen_device::layer::BufferDomain;
/// use canopen_device::{Node, dictionary, node_id};
///
/// dictionary! {
///     pub struct Pump {
///         #[object(0x2000, rw)] curve: Domain,
///     }
/// }
///
/// let mut memory = [0; 4096];
/// let curve = BufferDomain::new(Pump::CURVE, &mut memory);
/// let mut node = Node::builder(Pump, node_id!(5)).hooks(curve).build();
/// // After each poll:
/// if let Some(curve) = node.hooks_mut().take_download() {
///     println!("a new curve of {} bytes", curve.len());
/// }
/// ```
pub struct BufferDomain<B> {
    address: Address,
    buffer: B,
    len: usize,
    contents: Contents,
    /// A transfer is under way, so the firmware must leave the buffer alone.
    is_open: bool,
}

impl<B: AsRef<[u8]> + AsMut<[u8]>> BufferDomain<B> {
    /// Keeps the entry `key` in `buffer`, which is an array or a mutable slice.
    pub const fn new<D, K>(key: Key<Stream, D, K>, buffer: B) -> Self {
        Self {
            address: key.address(),
            buffer,
            len: 0,
            contents: Contents::Known,
            is_open: false,
        }
    }

    /// What the domain holds now.
    pub fn bytes(&self) -> &[u8] {
        self.buffer.as_ref().get(..self.len).unwrap_or_default()
    }

    /// What the domain holds, once after each complete download.
    pub fn take_download(&mut self) -> Option<&[u8]> {
        let contents = core::mem::replace(&mut self.contents, Contents::Known);
        (contents == Contents::New).then(|| self.bytes())
    }

    /// Changes the domain. `write` gets the whole buffer, and returns how many bytes now count.
    ///
    /// # Errors
    /// [`AbortCode::DEVICE_STATE`] during a transfer; `write` is then not called.
    /// [`AbortCode::TOO_LONG`] if it returns more than the buffer has; the domain is then empty.
    pub fn fill(&mut self, write: impl FnOnce(&mut [u8]) -> usize) -> Result<(), AbortCode> {
        if self.is_open {
            return Err(AbortCode::DEVICE_STATE);
        }
        (self.len, self.contents) = (0, Contents::Known);
        let len = write(self.buffer.as_mut());
        self.len = self.fitting(len)?;
        Ok(())
    }

    fn fitting(&self, len: usize) -> Result<usize, AbortCode> {
        if len > self.buffer.as_ref().len() {
            return Err(AbortCode::TOO_LONG);
        }
        Ok(len)
    }
}

impl<D: ObjectDictionary, B: AsRef<[u8]> + AsMut<[u8]>> Hooks<D> for BufferDomain<B> {
    const SEES_RPDO_WRITES: bool = false;
    const STREAMS_ANY_DOMAIN: bool = false;

    fn owns_domain(&self, address: Address) -> bool {
        address == self.address
    }

    fn begin_upload(
        &mut self,
        _: &mut Context<D>,
        address: Address,
    ) -> Result<Option<u32>, AbortCode> {
        begin_read(self.address, address, self.bytes()).inspect(|_| self.is_open = true)
    }

    fn read_domain(
        &mut self,
        _: &mut Context<D>,
        _: Address,
        offset: u32,
        buffer: &mut [u8],
    ) -> Result<usize, AbortCode> {
        Ok(read(self.bytes(), offset, buffer))
    }

    fn end_upload(&mut self, _: &mut Context<D>, _: Address) {
        self.is_open = false;
    }

    fn begin_download(
        &mut self,
        _: &mut Context<D>,
        address: Address,
        size: Option<u32>,
    ) -> Result<(), AbortCode> {
        if address != self.address {
            return Err(AbortCode::CANNOT_STORE);
        }
        self.fitting(size.unwrap_or(0) as usize)?;
        (self.len, self.contents, self.is_open) = (0, Contents::Known, true);
        Ok(())
    }

    fn write_domain(
        &mut self,
        _: &mut Context<D>,
        _: Address,
        offset: u32,
        data: &[u8],
    ) -> Result<(), AbortCode> {
        let rest = self.buffer.as_mut().get_mut(offset as usize..);
        let place = rest.and_then(|rest| rest.get_mut(..data.len()));
        overwrite(place.ok_or(AbortCode::TOO_LONG)?, data);
        Ok(())
    }

    fn commit_download(
        &mut self,
        _: &mut Context<D>,
        _: Address,
        len: u32,
    ) -> Result<(), AbortCode> {
        (self.len, self.contents, self.is_open) = (len as usize, Contents::New, false);
        Ok(())
    }

    fn abort_download(&mut self, _: &mut Context<D>, _: Address) {
        self.is_open = false;
    }
}

impl<B> fmt::Debug for BufferDomain<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "BufferDomain({}, {} bytes)", self.address, self.len)
    }
}
