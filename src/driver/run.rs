//! An async run loop for any executor.
