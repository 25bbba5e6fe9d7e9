//! Tests of the built `trias` binary, used as a person would use it.

#[cfg(test)]
mod audit;
#[cfg(test)]
mod bad_input;
#[cfg(test)]
mod bench;
#[cfg(test)]
mod checking;
#[cfg(test)]
mod daemon;
#[cfg(test)]
mod demo;
#[cfg(test)]
mod deploy;
#[cfg(test)]
mod faults;
#[cfg(test)]
mod governed;
#[cfg(test)]
mod hostile;
#[cfg(test)]
mod institution;
#[cfg(test)]
mod manual;
#[cfg(test)]
mod mcp;
#[cfg(test)]
mod missions;
#[cfg(test)]
mod owners;
#[cfg(test)]
mod releases;
#[cfg(test)]
mod resume;
#[cfg(test)]
mod rig;
#[cfg(test)]
mod transactions;
