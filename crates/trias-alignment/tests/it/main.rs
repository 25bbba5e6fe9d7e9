//! Tests of the alignment layer, through its public API.

#[cfg(test)]
mod calldata;
#[cfg(test)]
mod descriptors;
#[cfg(test)]
mod files;
#[cfg(test)]
mod judge;
#[cfg(test)]
mod rig;
#[cfg(test)]
mod simulation;
