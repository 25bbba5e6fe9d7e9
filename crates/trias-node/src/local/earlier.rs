//! Whether a mission file means a mission that the node already has.

use trias_fabric::Summary;
use trias_input::Diagnostic;
use trias_protocol::{Header, MissionId, MissionStatus};
use trias_store::MissionFilter;

use super::{Activity, Local};
use crate::{Draft, Result, mission::is_remake_of, now};

const PAGE: u32 = 100;

impl Local {
    /// The mission to resume or report, or `None` if the draft is to be planned anew.
    pub(super) async fn earlier(&self, draft: &Draft, again: bool) -> Result<Option<MissionId>> {
        let (mut before, mut is_latest) = (None, true);
        loop {
            let page = self.node.fabric().missions(MissionFilter::Named(draft.name()), before, PAGE).await?;
            let Some(last) = page.last() else { return Ok(None) };
            before = Some(last.number);
            for run in &page {
                // One that was submitted as a signed plan, or admitted again, has no fingerprint of its file.
                let same =
                    run.fingerprint == draft.fingerprint() || draft.is_source_of(&self.header(run).await?);
                if !self.was_funded(run).await? {
                    // Nothing is at stake, so it is passed over unless it can simply go on.
                    if same && is_latest && !again && self.can_be_funded(run, draft).await? {
                        return Ok(Some(self.resume(run)));
                    }
                    continue;
                }
                if !run.status.is_final() {
                    return if same { Ok(Some(self.resume(run))) } else { Err(edited(run, draft).into()) };
                }
                if same && !again {
                    return Ok(Some(run.id));
                }
                if std::mem::take(&mut is_latest) {
                    // Its process may have been killed before the money was collected.
                    self.play(run.id).await?;
                }
                if again {
                    return Ok(None);
                }
            }
        }
    }

    fn resume(&self, run: &Summary) -> MissionId {
        (self.stage.observer)(Activity::Resumed(run.id));
        run.id
    }

    async fn was_funded(&self, run: &Summary) -> Result<bool> {
        let site = self.node.site();
        match run.status {
            // The funding may be signed and not yet in a block.
            MissionStatus::Unfunded => site.flush(&self.header(run).await?.sponsor).await?,
            MissionStatus::Refused | MissionStatus::Cancelled => {}
            _ => return Ok(true),
        }
        Ok(site.contracts().mission(run.id).await?.is_some())
    }

    async fn can_be_funded(&self, run: &Summary, draft: &Draft) -> Result<bool> {
        if run.status != MissionStatus::Unfunded {
            return Ok(false);
        }
        let (signed, _) = self.node.fabric().signed_plan(run.id).await?;
        Ok(now() < signed.header().deadline && is_remake_of(&draft.plan(self.node.site()).await?, &signed))
    }

    async fn header(&self, run: &Summary) -> Result<Header> {
        Ok(self.node.fabric().signed_plan(run.id).await?.0.header().clone())
    }
}

fn edited(run: &Summary, draft: &Draft) -> Diagnostic {
    let (name, id) = (draft.name(), run.id);
    let cause =
        format!("`{name}` or a file that it reads has changed, and its funded run {id:#} is unfinished");
    (draft.source().error_at("name", cause))
        .with_help("undo the edit to finish that run, or give this mission another name")
}
