//! Tests of the engine through its public items.

#[cfg(test)]
mod graph;
#[cfg(test)]
mod lint;
#[cfg(test)]
mod loading;
#[cfg(test)]
mod plain;
#[cfg(test)]
mod properties;
#[cfg(test)]
mod random;
