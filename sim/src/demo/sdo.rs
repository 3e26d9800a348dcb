//! The script's reads and writes of a device's dictionary.

use anyhow::{Context, Result, bail, ensure};
use canopen_device::dictionary::Value;
use canopen_device::wire::{SdoRequest, SdoResponse};
use canopen_device::{AbortCode, Address, CanId, Frame, Key, NodeId};

use super::Script;

impl Script {
    pub fn read<T: Value, D, K>(&mut self, node: NodeId, key: Key<T, D, K>) -> Result<T> {
        let mut bytes = self.read_bytes(node, key)?;
        bytes.resize(8, 0);
        Ok(T::from_bits(u64::from_le_bytes(bytes[..].try_into()?)))
    }

    pub fn write<T: Value, D, K>(
        &mut self,
        node: NodeId,
        key: Key<T, D, K>,
        value: T,
    ) -> Result<()> {
        self.write_bytes(
            node,
            key,
            &value.to_bits().to_le_bytes()[..T::DATA_TYPE.width()],
        )
    }

    /// A write that the device must answer with an abort.
    pub fn write_refused<T: Value, D, K>(
        &mut self,
        node: NodeId,
        key: Key<T, D, K>,
        value: T,
    ) -> Result<()> {
        match self.write(node, key, value) {
            Ok(()) => bail!("node {node} accepted the write to {}", key.address()),
            Err(error) if error.is::<AbortCode>() => Ok(()),
            Err(error) => Err(error),
        }
    }

    /// Reads a string or a domain.
    pub fn read_bytes(&mut self, node: NodeId, entry: impl Into<Address>) -> Result<Vec<u8>> {
        let mut request = SdoRequest::Upload {
            address: entry.into(),
        };
        let mut value = Vec::new();
        loop {
            let toggle = match SdoResponse::from_frame(&self.ask(node, request)?)? {
                SdoResponse::UploadExpedited { data, .. }
                | SdoResponse::UploadSegment {
                    data, last: true, ..
                } => {
                    return Ok([&value, data].concat());
                }
                SdoResponse::UploadSegment { data, toggle, .. } => {
                    value.extend(data);
                    !toggle
                }
                _ => false,
            };
            request = SdoRequest::UploadSegment { toggle };
        }
    }

    /// Writes a string or a domain.
    pub fn write_bytes(
        &mut self,
        node: NodeId,
        entry: impl Into<Address>,
        data: &[u8],
    ) -> Result<()> {
        let address = entry.into();
        ensure!(!data.is_empty(), "nothing to write");
        if data.len() <= 4 {
            return self
                .ask(
                    node,
                    SdoRequest::DownloadExpedited {
                        address,
                        data,
                        sized: true,
                    },
                )
                .map(drop);
        }
        self.ask(
            node,
            SdoRequest::Download {
                address,
                size: Some(data.len() as u32),
            },
        )?;
        for (number, part) in data.chunks(7).enumerate() {
            let (toggle, last) = (number % 2 == 1, 7 * (number + 1) >= data.len());
            self.ask(
                node,
                SdoRequest::DownloadSegment {
                    toggle,
                    last,
                    data: part,
                },
            )?;
        }
        Ok(())
    }

    fn ask(&mut self, node: NodeId, request: SdoRequest) -> Result<Frame> {
        self.send(request.to_frame(CanId::sdo_request(node)))?;
        let reply = self
            .take(CanId::sdo_response(node))
            .with_context(|| format!("node {node} is silent"))?;
        match SdoResponse::from_frame(&reply)? {
            SdoResponse::Abort { code, .. } => Err(code.into()),
            _ => Ok(reply),
        }
    }
}
