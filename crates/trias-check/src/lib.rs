//! Verdicts on records of approved actions.
