//! Keeps one feature set for all dependencies while the crates are being written.
