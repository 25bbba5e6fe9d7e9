//! The JSON Schemas of other crates' types, which need not know of the API.

use std::borrow::Cow;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};

macro_rules! shapes {
    ($($name:ident $schema:tt)*) => {$(
        pub(super) enum $name {}

        impl JsonSchema for $name {
            fn schema_name() -> Cow<'static, str> {
                stringify!($name).into()
            }

            fn json_schema(_: &mut SchemaGenerator) -> Schema {
                json_schema!($schema)
            }
        }
    )*};
}

shapes! {
    Hash { "type": "string", "pattern": "^0x[0-9a-fA-F]{64}$" }
    Address { "type": "string", "pattern": "^0x[0-9a-fA-F]{40}$" }
    Signature { "type": "string", "pattern": "^0x[0-9a-fA-F]{130}$" }
    Object { "type": "object" }
    MissionStatus {
        "enum": ["unfunded", "running", "waiting", "completed", "refused", "frozen", "failed", "cancelled"]
    }
    TaskState {
        "enum": [
            "waiting", "eligible", "executing", "pending_verification", "pending_review",
            "pending_finalization", "completed", "refused", "frozen", "failed", "cancelled"
        ]
    }
    Awaiting {
        "type": "string",
        "examples": ["ruling", "review", "decision", "institution", "chain"]
    }
    Party {
        "type": "object",
        "required": ["id", "address"],
        "properties": { "id": { "type": "string" }, "address": { "type": "string" } }
    }
    Payment {
        "type": "object",
        "required": ["principal", "agent", "tasks", "amount"],
        "properties": {
            "principal": { "type": "string" },
            "agent": { "type": "string" },
            "tasks": { "type": "integer" },
            "amount": { "type": "string", "description": "After fees." }
        }
    }
    Difference {
        "type": "object",
        "required": ["subject", "node", "chain", "action"],
        "properties": {
            "subject": { "type": "string" },
            "node": { "type": "string" },
            "chain": { "type": "string" },
            "action": { "type": "string", "examples": ["adopt", "rewind", "freeze"] }
        }
    }
}
