//! The lean reference device with block transfer.

#![no_std]
#![no_main]

use canopen_device::Node;
use canopen_device::reference::LeanBlock;

devices::firmware!(Node<LeanBlock>, |id| Some(Node::builder(LeanBlock, id)));
