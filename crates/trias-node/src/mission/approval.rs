//! Collecting the signatures of a plan, from parties who trust neither its sender nor each other.

use alloy_primitives::{Address, Bytes, Signature};
use alloy_sol_types::{SolCall, sol};
use serde::Serialize;
use trias_authority::{EntityKind, EntityRef, Institution};
use trias_chain::{Body, ChainError};
use trias_input::{Diagnostic, normalize};
use trias_protocol::{Header, Mission, Party, recover};

use super::SignedPlan;
use crate::{Result, Site, now};

const MAKE_AGAIN: &str = "have it made again with `trias mission plan`";

sol! {
    function isValidSignature(bytes32 hash, bytes signature) view returns (bytes4);
}

/// How far a plan is from being approved.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Standing {
    /// Who has signed.
    pub signed: Vec<Party>,
    /// Who may still sign.
    pub unsigned: Vec<Party>,
    /// How many signatures approve it.
    pub quorum: usize,
}

impl Standing {
    /// Whether it has enough signatures.
    pub fn is_approved(&self) -> bool {
        self.signed.len() >= self.quorum
    }

    /// Who can sign here and has not: the party that `name` gives, or else all whose keys are at hand.
    pub fn signers(&self, site: &Site, name: Option<&str>) -> Result<Vec<Party>> {
        let Some(name) = name else {
            let wanted = |one: &&Party| !self.is_approved() && site.keyring().holds(one);
            return Ok(self.unsigned.iter().filter(wanted).cloned().collect());
        };
        let signer = site.signer(Some(name))?;
        let is_among = |parties: &[Party]| parties.iter().any(|one| one.id == signer.id);
        match (is_among(&self.signed), is_among(&self.unsigned)) {
            (true, _) => Ok(Vec::new()),
            (_, true) => Ok(vec![signer]),
            _ => Err(Diagnostic::new(format!("`{name}` is not among those who approve this plan")).into()),
        }
    }

    /// Who must still do what, as a sentence.
    pub fn demand(&self, approver: &Party) -> String {
        let demand = format!("{} must approve the mission", approver.id);
        if self.unsigned.iter().all(|one| one.id == approver.id) {
            return demand;
        }
        let names: Vec<&str> = self.unsigned.iter().map(|one| one.id.as_str()).collect();
        format!("{demand}, by {} more of {}", self.quorum.saturating_sub(self.signed.len()), names.join(", "))
    }
}

impl SignedPlan {
    /// Checks that the plan is for this site and that its names and amounts mean what they seem to, so that
    /// a person can judge it by them. Then it verifies the signatures.
    pub async fn standing(&self, site: &Site) -> Result<Standing> {
        let (header, edition) = (self.mission.header(), site.institution().current()?);
        check_terms(&self.mission, site)?;
        check_accounts(header, edition.institution())?;

        let body = body_of(header, edition.institution());
        let mut standing = Standing {
            signed: Vec::new(),
            unsigned: eligible(header, edition.institution(), site),
            quorum: body.and_then(EntityRef::quorum).unwrap_or(1).max(1) as usize,
        };
        for signature in &self.approval.signatures {
            let signer = self.signer_of(signature, site).await?;
            let place =
                signer.and_then(|signer| standing.unsigned.iter().position(|one| one.id == signer.id));
            let place = place.ok_or_else(|| {
                Diagnostic::new(format!("the plan has a signature that is not of {}", header.approver.id))
                    .with_help(format!(
                        "it was changed after it was signed, or a signer has left; {MAKE_AGAIN}"
                    ))
            })?;
            standing.signed.push(standing.unsigned.remove(place));
        }
        Ok(standing)
    }

    /// Adds the signature of a key at hand.
    pub async fn sign_as(&mut self, signer: &Party, site: &Site) -> Result<()> {
        let key = site.keyring().unlock(signer)?;
        let key = key.ok_or_else(|| Diagnostic::new(format!("the key of {} is not at hand", signer.id)))?;
        self.add(key.sign(&self.mission.id().0).as_bytes().into(), site).await
    }

    /// Adds a signature that was made elsewhere: by a wallet over the typed data, or one that the approver's
    /// contract accepts under ERC-1271. A signer's second one changes nothing.
    pub async fn add(&mut self, signature: Bytes, site: &Site) -> Result<()> {
        // Some wallets end theirs in 0 or 1, which the contracts do not take.
        let usual = Signature::from_raw(&signature).map(|parsed| Bytes::from(parsed.as_bytes()));
        let standing = self.standing(site).await?;
        for form in usual.into_iter().chain([signature]) {
            let Some(signer) = self.signer_of(&form, site).await? else { continue };
            if standing.signed.iter().any(|one| one.id == signer.id) {
                return Ok(());
            }
            if standing.unsigned.iter().any(|one| one.id == signer.id) {
                self.approval.signatures.push(form);
                return Ok(());
            }
        }
        let names: Vec<&str> = standing.unsigned.iter().map(|one| one.id.as_str()).collect();
        let mend = if names.is_empty() {
            "it needs no more".into()
        } else {
            format!("it needs {}", names.join(" or "))
        };
        let fault = Diagnostic::new("this is not a signature of this plan by anybody who may approve it");
        Err(fault.with_help(mend).into())
    }

    /// The approver or the entity whose signature this is.
    async fn signer_of(&self, bytes: &Bytes, site: &Site) -> Result<Option<Party>> {
        let (digest, approver) = (self.mission.id().0, &self.mission.header().approver);
        let parsed = Signature::from_raw(bytes).ok().filter(|parsed| parsed.as_bytes() == ***bytes);
        let address = parsed.and_then(|parsed| recover(&digest, &parsed));
        if is_body(approver) {
            return Ok(address.map(|address| site.holder(address)));
        }
        if address == Some(approver.address) {
            return Ok(Some(approver.clone()));
        }
        let (rpc, call) =
            (site.contracts().rpc(), isValidSignatureCall { hash: digest, signature: bytes.clone() });
        let answer =
            match rpc.call(approver.address, call.abi_encode(), rpc.head().await?.number.into()).await {
                Err(ChainError::Reverted { .. }) => return Ok(None),
                other => isValidSignatureCall::abi_decode_returns(&other?),
            };
        Ok(answer.is_ok_and(|answer| answer == isValidSignatureCall::SELECTOR).then(|| approver.clone()))
    }
}

/// The approver, or the members of an approving body who have not stood aside.
pub(super) fn eligible(header: &Header, institution: &Institution, site: &Site) -> Vec<Party> {
    let Some(body) = body_of(header, institution) else { return vec![header.approver.clone()] };
    (body.members(now()).into_iter())
        .filter(|member| !header.recused.iter().any(|id| id == member.id()))
        .filter_map(|member| site.keyring().account(member, now()))
        .collect()
}

fn is_body(approver: &Party) -> bool {
    approver.address == Body::id(&normalize(&approver.id))
}

fn body_of<'a>(header: &Header, institution: &'a Institution) -> Option<EntityRef<'a>> {
    institution.entity(&header.approver.id).filter(|entity| entity.kind() == EntityKind::Body)
}

fn check_terms(mission: &Mission, site: &Site) -> Result<(), Diagnostic> {
    let Header { token, deadline, .. } = mission.header();
    let cause = if *mission.domain() != site.contracts().domain() {
        "the plan is for another deployment".to_owned()
    } else if (token.symbol.as_str(), token.decimals) != (site.symbol(), site.decimals()) {
        format!("the plan misstates the token, which is {} with {} decimals", site.symbol(), site.decimals())
    } else if *deadline <= now() {
        format!("the plan's deadline {deadline} has passed")
    } else {
        return Ok(());
    };
    Err(Diagnostic::new(cause).with_help(MAKE_AGAIN))
}

/// A person reads names, and the contracts pay accounts. A node checks this too, but a stolen one would not.
fn check_accounts(header: &Header, institution: &Institution) -> Result<(), Diagnostic> {
    let fault = |cause: String| {
        Diagnostic::new(cause)
            .with_help(format!("compare your copy of the institution with its sender's, or {MAKE_AGAIN}"))
    };
    let stands_for = |Party { id, address }: &Party| {
        institution.entity(id).is_some_and(|entity| match entity.kind() {
            EntityKind::Body if *address == Body::id(&normalize(id)) => true,
            _ if !entity.has_keys() => *address == Party::keyless(id),
            _ => entity.keys(now()).any(|key| key.parse::<Address>() == Ok(*address)),
        })
    };
    let principals = header.providers.iter().map(|provider| &provider.principal);
    let mut parties = [&header.sponsor, &header.proposer, &header.approver].into_iter().chain(principals);
    if let Some(Party { id, address }) = parties.find(|party| !stands_for(party)) {
        return Err(fault(format!(
            "the plan gives {address} as the account of `{id}`, and the institution does not"
        )));
    }
    let operator = |agent: &str| Some(institution.entity(agent)?.principal(now()).id());
    match header.providers.iter().find(|one| operator(&one.agent) != Some(&one.principal.id)) {
        Some(one) => {
            Err(fault(format!("the plan pays `{}`, who does not operate `{}`", one.principal.id, one.agent)))
        }
        None => Ok(()),
    }
}
