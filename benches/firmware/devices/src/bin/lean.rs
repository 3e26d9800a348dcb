//! The lean reference device.

#![no_std]
#![no_main]

use canopen_device::Node;
use canopen_device::reference::Lean;

devices::firmware!(Node<Lean>, |id| Some(Node::builder(Lean, id)));
