//! The Lenord+Bauer GEL 2035, with its parameters in flash.

#![no_std]
#![no_main]

devices::encoder_firmware!(Gel2035);
