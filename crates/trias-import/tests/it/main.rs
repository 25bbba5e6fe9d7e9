//! Tests of importing, through the public items.

#[cfg(test)]
mod bods;
#[cfg(test)]
mod sheets;
