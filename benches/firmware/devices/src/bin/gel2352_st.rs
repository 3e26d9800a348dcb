//! The Lenord+Bauer GEL 2352 ST, with its parameters in flash.

#![no_std]
#![no_main]

devices::encoder_firmware!(Gel2352St);
