//! A governance node for organizations that let software agents do paid work.

fn main() {}
