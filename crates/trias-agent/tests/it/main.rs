//! The sidecar, driven over loopback HTTP as a node drives it.
#![cfg(test)]

mod a2a;
mod admission;
mod attempts;
mod command;
mod http;
mod journal;
mod mcp;
mod peers;
mod rig;
mod vectors;
