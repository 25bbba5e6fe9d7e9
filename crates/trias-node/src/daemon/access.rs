//! Who may do what: the two tokens, the console's sessions, and the codes of sign-in links.

use std::{
    fmt,
    path::{Path, PathBuf},
};

use alloy_primitives::{B256, hex, keccak256};
use hmac::{Hmac, KeyInit, Mac};
use serde::{Deserialize, Serialize};
use sha2::Sha256;
use subtle::ConstantTimeEq;
use trias_input::{Diagnostic, Source};
use trias_store::{Kind, Store, StoreError};

use super::{keyword, now_ms};
use crate::{Result, api::Role, files, project::variable};

const ROLES: [Role; 2] = [Role::Operator, Role::Viewer];
const MIN_TOKEN_BYTES: usize = 32;
const SESSION_MS: i64 = 12 * 3_600_000;
const LINK_MS: i64 = 15 * 60_000;
/// It ends with the version of the format, so that another release's records are left alone.
const LINKS: &str = "link/1/";

/// What a bearer token proved.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Grant {
    pub(crate) role: Role,
    /// When it ends, if it is a session and not one of the two tokens.
    pub(crate) expires_ms: Option<i64>,
}

pub(crate) struct Tokens {
    operator: String,
    viewer: String,
}

/// What the store keeps of a link, under the hash of its code.
#[derive(Serialize, Deserialize)]
struct Invitation {
    role: Role,
    expires_ms: i64,
}

/// A role's token: that of its variable, or else of its file in `data_dir`, if there is one.
pub(crate) fn known_token(data_dir: Option<&Path>, role: Role) -> Result<Option<String>, Diagnostic> {
    let name = format!("TRIAS_{}_TOKEN", keyword(role).to_uppercase());
    let file = data_dir.map(|dir| path(dir, role)).filter(|file| file.exists());
    let (token, place) = match (variable(&name), file) {
        (Some(token), _) => (token, name),
        (None, Some(file)) => (Source::read(&file)?.text().to_owned(), file.display().to_string()),
        (None, None) => return Ok(None),
    };
    let token = token.trim();
    if token.len() < MIN_TOKEN_BYTES || !token.bytes().all(|byte| byte.is_ascii_graphic()) {
        let cause = format!("{place} does not hold a token of at least {MIN_TOKEN_BYTES} visible characters");
        return Err(
            Diagnostic::new(cause).with_help("remove it to get a new one, or use `openssl rand -hex 32`")
        );
    }
    Ok(Some(token.to_owned()))
}

fn path(data_dir: &Path, role: Role) -> PathBuf {
    data_dir.join(format!("{}.token", keyword(role)))
}

fn random() -> String {
    hex::encode(B256::random())
}

impl Tokens {
    /// Makes those that the project lacks.
    pub(crate) fn load(data_dir: &Path) -> Result<Self> {
        let load = |role| -> Result<String> {
            if let Some(token) = known_token(Some(data_dir), role)? {
                return Ok(token);
            }
            let token = random();
            files::write(&path(data_dir, role), format!("{token}\n").as_bytes())?;
            Ok(token)
        };
        let tokens = Self { operator: load(Role::Operator)?, viewer: load(Role::Viewer)? };
        if tokens.operator == tokens.viewer {
            let fault = Diagnostic::new("the viewer's token is the same as the operator's");
            return Err(fault.with_help("give each its own").into());
        }
        Ok(tokens)
    }

    /// For an API that only this process can reach.
    pub(crate) fn unwritten() -> Self {
        Self { operator: random(), viewer: random() }
    }

    pub(crate) fn of(&self, role: Role) -> &str {
        match role {
            Role::Operator => &self.operator,
            Role::Viewer => &self.viewer,
        }
    }

    pub(crate) fn verify(&self, bearer: &str) -> Option<Grant> {
        // Hashed first, so that the time taken does not even tell a token's length.
        let is = |token: &str| bool::from(keccak256(token).0.ct_eq(&keccak256(bearer).0));
        if let Some(role) = ROLES.into_iter().find(|role| is(self.of(*role))) {
            return Some(Grant { role, expires_ms: None });
        }
        let expires_ms = bearer.split_once('.')?.0.parse().ok().filter(|end| now_ms() < *end)?;
        let role = ROLES.into_iter().find(|role| is(&self.seal(*role, expires_ms)))?;
        Some(Grant { role, expires_ms: Some(expires_ms) })
    }

    /// A session is its role's token, signed over an end. So it outlives a restart, works on every node
    /// that has the token, and dies with that token.
    pub(crate) fn session(&self, role: Role) -> (String, i64) {
        let expires_ms = now_ms() + SESSION_MS;
        (self.seal(role, expires_ms), expires_ms)
    }

    fn seal(&self, role: Role, expires_ms: i64) -> String {
        let seal = mac(self.of(role).as_bytes(), &format!("session until {expires_ms}"));
        format!("{expires_ms}.{}", hex::encode(seal))
    }
}

/// HMAC-SHA256.
#[expect(clippy::expect_used, reason = "HMAC takes a key of any length")]
pub(super) fn mac(key: &[u8], message: &str) -> [u8; 32] {
    let mac = Hmac::<Sha256>::new_from_slice(key).expect("any key fits");
    mac.chain_update(message).finalize().into_bytes().into()
}

/// Makes a code that [`redeem`] takes once, and says until when.
pub(crate) async fn invite(store: &Store, role: Role) -> Result<(String, i64), StoreError> {
    for (key, body) in store.list(Kind::Node, LINKS).await? {
        if live(&body).is_none() {
            store.remove(Kind::Node, &key).await?;
        }
    }
    let (code, expires_ms) = (random(), now_ms() + LINK_MS);
    let body = serde_json::json!(Invitation { role, expires_ms }).to_string();
    store.put(Kind::Node, &key(&code), &body).await?;
    Ok((code, expires_ms))
}

pub(crate) async fn redeem(store: &Store, code: &str) -> Result<Option<Role>, StoreError> {
    static ONE_AT_A_TIME: tokio::sync::Mutex<()> = tokio::sync::Mutex::const_new(());
    let _turn = ONE_AT_A_TIME.lock().await;
    let Some(body) = store.get(Kind::Node, &key(code)).await? else { return Ok(None) };
    store.remove(Kind::Node, &key(code)).await?;
    Ok(live(&body))
}

fn key(code: &str) -> String {
    format!("{LINKS}{}", keccak256(code))
}

fn live(body: &str) -> Option<Role> {
    let invitation: Invitation = serde_json::from_str(body).ok()?;
    (now_ms() < invitation.expires_ms).then_some(invitation.role)
}

impl fmt::Debug for Tokens {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tokens").finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_session_has_its_role_until_its_end_and_dies_with_its_token() {
        let tokens = Tokens::unwritten();
        let (session, end) = tokens.session(Role::Viewer);
        assert_eq!(tokens.verify(&session).unwrap().role, Role::Viewer);
        assert!(tokens.verify(&session.replace(&end.to_string(), &(end + 1).to_string())).is_none());
        assert!(tokens.verify(&tokens.seal(Role::Operator, now_ms() - 1)).is_none());
        assert!(Tokens::unwritten().verify(&session).is_none());
    }
}
