//! A CANopen device stack.
#![no_std]
