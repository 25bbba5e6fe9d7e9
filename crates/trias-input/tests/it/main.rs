//! Files, numbers and dates as people write them.

#![cfg(test)]

mod files;
mod stream;
mod values;
