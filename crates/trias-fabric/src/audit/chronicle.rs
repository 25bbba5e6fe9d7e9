//! What the contracts have announced since they were deployed, as far as an audit needs it.

use std::{
    collections::{BTreeMap, HashMap, HashSet},
    time::Duration,
};

use alloy_primitives::{Address, B256};
use trias_chain::{ChainError, Change, Cursor, Deployment, Event, Follower, FollowerConfig, Rpc};
use trias_input::Diagnostic;
use trias_protocol::{AgentId, Anchor, MissionId};

use super::{Result, Severity, findings::Findings};

/// How many polls in a row may fail or get nowhere.
const PATIENCE: u32 = 8;
const PAUSE: Duration = Duration::from_millis(250);

#[derive(Debug, Default)]
pub(super) struct Chronicle {
    /// The newest block in it.
    pub(super) block: u64,
    /// Whether the chain goes on after that, by the auditor's wish.
    pub(super) stops_early: bool,
    pub(super) missions: BTreeMap<MissionId, Account>,
    /// Every key that each agent has had.
    pub(super) keys: HashSet<(AgentId, Address)>,
    /// For each digest that was published, the block in which another last took its place.
    pub(super) editions: HashMap<B256, Option<u64>>,
    current_edition: Option<B256>,
    wired: Option<Address>,
}

/// One funded mission.
#[derive(Debug, Default)]
pub(super) struct Account {
    pub(super) opened: u64,
    /// With their blocks. The contract takes only longer logs, so the sizes ascend.
    pub(super) anchors: Vec<(Anchor, u64)>,
    /// Each paid task, with the hash of its output.
    pub(super) settled: Vec<(u32, B256)>,
    /// What each agent's work cost, fees included, by the principal that was credited.
    pub(super) paid: BTreeMap<(AgentId, Address), u128>,
}

impl Chronicle {
    /// `contracts` is the file's word, so whatever is wrong with it goes to `findings`.
    pub(super) async fn read(
        rpc: &Rpc,
        contracts: &Deployment,
        until: Option<u64>,
        findings: &mut Findings,
    ) -> Result<Self> {
        let (chain_id, at) = (rpc.chain_id().await?, contracts.collaboration);
        let head = rpc.head().await?.number;
        let code = rpc.code(at, head.into()).await?;
        if chain_id != contracts.chain_id || code.is_empty() {
            let cause = format!(
                "the file is about the contract {at} on chain {}, and this chain ({chain_id}) does not have it",
                contracts.chain_id
            );
            return Err(Diagnostic::new(cause).with_help("give the RPC URL of that chain").into());
        }
        if let Some(block) = until.filter(|block| !(contracts.first_block..=head).contains(block)) {
            let mend = format!("give one from {} to {head}", contracts.first_block);
            return Err(Diagnostic::new(format!("the contracts have no block {block}"))
                .with_help(mend)
                .into());
        }
        // Its peers are built into its code, so a file cannot pass off look-alikes that announce what it likes.
        for (name, peer) in contracts.contracts().into_iter().filter(|(_, peer)| *peer != at) {
            if !code.windows(20).any(|bytes| bytes == peer.as_slice()) {
                findings.add(Severity::Fault, format!("{peer} is not the {name} contract of {at}"));
            }
        }
        match contracts.confirm_code(rpc, head.into()).await {
            Err(ChainError::Config(_)) => findings.add(
                Severity::Gap,
                "the contracts are not those of this release of Trias, so what they enforce is not known",
            ),
            other => other?,
        }

        let (events, newest) = events(rpc, contracts).await?;
        let block = until.unwrap_or(newest);
        let mut chronicle = Self { block, stops_early: until.is_some(), ..Self::default() };
        // A file may be newer than `until`, and is not to blame for an agent that registered in between.
        let is_timeless = |event: &Event| matches!(event, Event::Wired { .. } | Event::KeyChanged { .. });
        for (at, event) in events.into_iter().filter(|(at, event)| *at <= block || is_timeless(event)) {
            chronicle.take_in(event, at);
        }
        if chronicle.wired != Some(at) {
            let first = contracts.first_block;
            findings
                .add(Severity::Fault, format!("the contracts were not set up in blocks {first} to {newest}"));
        }
        Ok(chronicle)
    }

    fn take_in(&mut self, event: Event, block: u64) {
        match event {
            Event::Wired { collaboration } => self.wired = Some(collaboration),
            Event::KeyChanged { agent, key } => _ = self.keys.insert((agent, key)),
            Event::InstitutionChanged { digest, .. } => {
                self.editions.extend(self.current_edition.replace(digest).map(|last| (last, Some(block))));
                self.editions.insert(digest, None);
            }
            Event::Opened { mission, .. } => self.account(mission).opened = block,
            Event::Anchored { mission, anchor, .. } => self.account(mission).anchors.push((anchor, block)),
            Event::Settled { mission, tasks } => self.account(mission).settled.extend(tasks),
            Event::Paid { mission, agent, principal, amount, fee } => {
                let paid = self.account(mission).paid.entry((agent, principal)).or_default();
                *paid = paid.saturating_add(amount).saturating_add(fee);
            }
            _ => {}
        }
    }

    fn account(&mut self, mission: MissionId) -> &mut Account {
        self.missions.entry(mission).or_default()
    }
}

/// Each event with its block, and the newest block.
async fn events(rpc: &Rpc, contracts: &Deployment) -> Result<(Vec<(u64, Event)>, u64)> {
    let start = Cursor::starting_at(contracts.first_block);
    let mut follower = Follower::new(rpc.clone(), contracts.addresses(), start, FollowerConfig::default());
    let (mut events, mut setbacks) = (Vec::new(), 0);
    loop {
        let trouble = match follower.poll().await {
            Ok(update) => {
                let logs = match update.change {
                    Change::Extend(logs) => logs,
                    Change::Rewind { from_block, logs } => {
                        events.retain(|(block, _)| *block < from_block);
                        logs
                    }
                };
                events.extend(logs.iter().filter_map(|log| Some((log.block_number, Event::decode(log)?))));
                if update.caught_up {
                    return Ok((events, update.heads.latest.number));
                }
                if update.progressed {
                    setbacks = 0;
                    continue;
                }
                ChainError::Unavailable("the RPC is behind what was already read".into())
            }
            Err(error) => error,
        };
        setbacks += 1;
        if setbacks == PATIENCE || !trouble.is_transient() {
            return Err(trouble.into());
        }
        tokio::time::sleep(PAUSE * setbacks).await;
    }
}
