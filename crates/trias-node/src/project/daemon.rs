//! The `[daemon]` table, and the environment's say over it.

use std::{
    env, fmt,
    net::{Ipv4Addr, SocketAddr},
    time::Duration,
};

use base64::{Engine, engine::general_purpose::STANDARD};
use schemars::JsonSchema;
use serde::Deserialize;
use trias_input::{Decimal, Diagnostic};
use url::Url;

use super::Project;
use crate::{http::http_url, units::Period};

const DEFAULT_PORT: u16 = 7400;
const SECRET: &str = "TRIAS_WEBHOOK_SECRET";
const MIN_SECRET_BYTES: usize = 24;

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct DaemonTable {
    /// The address and port of the API and the console. Absent: 127.0.0.1:7400.
    listen: Option<String>,
    /// Where people reach the console, if that is through a proxy.
    public_url: Option<String>,
    /// Where alerts are sent. The secret that signs them is in `TRIAS_WEBHOOK_SECRET`.
    webhook_url: Option<String>,
    /// The ether below which the node's gas funds count as low. Absent: 0.01.
    min_gas: Option<Decimal>,
    /// How long calls in flight get to end after SIGTERM. Absent: 20 s.
    drain: Option<Period>,
}

#[derive(Debug)]
pub(crate) struct DaemonSettings {
    pub(crate) listen: SocketAddr,
    pub(crate) public_url: Option<Url>,
    pub(crate) min_gas: Decimal,
    pub(crate) drain: Duration,
}

pub(crate) struct Webhook {
    pub(crate) url: Url,
    pub(crate) secret: Vec<u8>,
}

/// A variable that is set and not blank.
pub(crate) fn variable(name: &str) -> Option<String> {
    env::var(name).ok().map(|value| value.trim().to_owned()).filter(|value| !value.is_empty())
}

impl Project {
    pub(crate) fn daemon_settings(&self) -> Result<DaemonSettings, Diagnostic> {
        let table = &self.config.daemon;
        let mend = "an address and a port, such as 127.0.0.1:7400";
        let listen = self.daemon_setting("listen", table.listen.as_ref(), mend, |text| text.parse().ok())?;
        let bare = |text: &str| http_url(text).filter(|url| url.path() == "/");
        let mend = "a URL without a path, such as https://trias.example";
        Ok(DaemonSettings {
            listen: listen.unwrap_or((Ipv4Addr::LOCALHOST, DEFAULT_PORT).into()),
            public_url: self.daemon_setting("public_url", table.public_url.as_ref(), mend, bare)?,
            min_gas: table.min_gas.clone().unwrap_or_else(|| Decimal::from_units(1, 2)),
            drain: table.drain.map_or(Duration::from_secs(20), |drain| drain.0),
        })
    }

    pub(crate) fn webhook(&self) -> Result<Option<Webhook>, Diagnostic> {
        let given = self.config.daemon.webhook_url.as_ref();
        let Some(url) = self.daemon_setting("webhook_url", given, "an HTTP or HTTPS URL", http_url)? else {
            return Ok(None);
        };
        let secret =
            variable(SECRET).and_then(|text| STANDARD.decode(text.trim_start_matches("whsec_")).ok());
        let secret = secret.filter(|secret| secret.len() >= MIN_SECRET_BYTES).ok_or_else(|| {
            Diagnostic::new(format!("a webhook needs {SECRET}: at least {MIN_SECRET_BYTES} bytes in base64"))
                .with_help("make one with `openssl rand -base64 32`, and give it to the receiver too")
        })?;
        Ok(Some(Webhook { url, secret }))
    }

    /// The value of `TRIAS_KEY`, or else the table's. An error quotes neither, since a URL may hold a secret.
    fn daemon_setting<T>(
        &self,
        key: &str,
        given: Option<&String>,
        mend: &str,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Result<Option<T>, Diagnostic> {
        let name = format!("TRIAS_{}", key.to_uppercase());
        let fault = |place: &str| {
            Diagnostic::new(format!("{place} cannot be used")).with_help(format!("give {mend}"))
        };
        match (variable(&name), given) {
            (Some(text), _) => parse(&text).map(Some).ok_or_else(|| fault(&name)),
            (None, Some(text)) => parse(text.trim())
                .map(Some)
                .ok_or_else(|| fault(&format!("daemon.{key}")).in_file(self.source.name())),
            (None, None) => Ok(None),
        }
    }
}

impl fmt::Debug for DaemonTable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DaemonTable").finish_non_exhaustive()
    }
}
