//! Bit timing for a CAN controller.
