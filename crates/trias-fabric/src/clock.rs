//! The node's wall clock.

use std::time::SystemTime;

use trias_input::Timestamp;

/// Milliseconds since 1970.
pub(crate) fn now_ms() -> i64 {
    let elapsed = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    i64::try_from(elapsed.as_millis()).unwrap_or(i64::MAX)
}

pub(crate) fn now() -> Timestamp {
    Timestamp::from_unix(now_ms() / 1000)
}
