//! Records, from their text to their verdict.

#![cfg(test)]

mod cases;
mod damage;
mod records;
