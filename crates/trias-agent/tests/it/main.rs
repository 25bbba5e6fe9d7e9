//! The sidecar, driven over loopback HTTP as a node drives it.
#![cfg(test)]

mod admission;
mod attempts;
mod command;
mod http;
mod journal;
mod rig;
mod vectors;
