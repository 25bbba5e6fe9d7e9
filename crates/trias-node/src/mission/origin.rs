//! Which mission file a plan was made from. The plan's salt tells, so no record has to.

use std::path::Path;

use alloy_primitives::{B128, B256, keccak256};
use trias_input::Diagnostic;
use trias_protocol::{Header, Mission};

use super::{Draft, SignedPlan};

impl Draft {
    /// Where its plan is kept while that passes from party to party: `NAME.plan.json`, beside the file.
    pub fn plan_path(&self) -> &Path {
        &self.plan_path
    }

    /// The plan at [`Self::plan_path`], if there is one.
    pub(crate) fn plan_beside(&self) -> Result<Option<SignedPlan>, Diagnostic> {
        self.plan_path.exists().then(|| SignedPlan::read(&self.plan_path)).transpose()
    }

    /// Half is random, and the other half ties that to the fingerprint.
    pub(super) fn salt(&self) -> B256 {
        self.salt_from(B128::random())
    }

    /// Whether a plan says that it was made from this very file. Anybody can copy a salt, so before acting
    /// on a plan that came from elsewhere, see [`is_remake_of`].
    pub(crate) fn is_source_of(&self, header: &Header) -> bool {
        header.salt.first_chunk().is_some_and(|random| self.salt_from(B128::new(*random)) == header.salt)
    }

    fn salt_from(&self, random: B128) -> B256 {
        let tie = keccak256([random.as_slice(), self.fingerprint.as_bytes()].concat());
        random.concat_const(B128::new(tie.first_chunk().copied().unwrap_or_default()))
    }
}

/// Whether `fresh` is `old` made again: the same in all but its date, its salt and a later deadline.
pub(crate) fn is_remake_of(fresh: &Mission, old: &Mission) -> bool {
    let Header { issued_at, deadline, salt, .. } = *old.header();
    *old.header() == Header { issued_at, deadline, salt, ..fresh.header().clone() }
        && deadline <= fresh.header().deadline
        && (old.domain(), &old.plan().tasks) == (fresh.domain(), &fresh.plan().tasks)
}
