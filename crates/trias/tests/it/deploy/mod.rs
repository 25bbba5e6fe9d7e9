//! Keys, deployment, governance, and parties that each hold only their own key.

mod approval;
mod gov;
mod guide;
mod keys;
mod recovery;
mod rollout;
mod testnet;
