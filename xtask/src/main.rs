//! Regenerates the committed contract artifacts.

fn main() {}
