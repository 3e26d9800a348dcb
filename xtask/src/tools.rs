//! Installs the outside tools that the tasks need.
