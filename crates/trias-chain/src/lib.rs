//! The Trias contracts, the embedded chain, and the means to send to and follow a chain.
