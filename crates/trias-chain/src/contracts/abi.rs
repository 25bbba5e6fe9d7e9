//! Bindings, generated from the committed artifacts. They stay inside this module tree.
#![allow(
    clippy::too_many_arguments,
    clippy::pub_underscore_fields,
    unreachable_pub,
    reason = "generated code"
)]

use alloy::sol;

sol!(Agents, "artifacts/Agents.json");
sol!(Collaboration, "artifacts/Collaboration.json");
sol!(DevToken, "artifacts/DevToken.json");
sol!(Errors, "artifacts/Errors.json");
sol!(Events, "artifacts/Events.json");
sol!(Gate, "artifacts/Gate.json");
sol!(Guardian, "artifacts/Guardian.json");
sol!(Management, "artifacts/Management.json");
sol!(MinimalAccount, "artifacts/MinimalAccount.json");
sol!(Services, "artifacts/Services.json");
sol!(Treasury, "artifacts/Treasury.json");
