//! EDS and DCF files.
