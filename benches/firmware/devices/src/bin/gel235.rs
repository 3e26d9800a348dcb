//! The Lenord+Bauer GEL 235, with its parameters in flash.

#![no_std]
#![no_main]

devices::encoder_firmware!(Gel235);
