//! Whether all is well: readiness, what needs attention, and the figures.

use std::time::Duration;

use tokio::time::{Instant, timeout};
use trias_fabric::{Health, Origin};
use trias_input::Decimal;
use trias_protocol::{Awaiting, MissionStatus, Scope, Tier};
use trias_store::MissionFilter;

use super::{
    Answer, Desk,
    board::{Board, Fold, MINUTE_MS},
    millis, now_ms,
};
use crate::api::{
    Attention, Chain, Concern, Divergence, Missions, Overview, Review, Stage, Target, Throughput,
};

const UNKNOWN_REASON: &str = "another guardian opened the case, or a restore has lost its reason";
const MAX_SHOWN: usize = 200;
const ETHER_DECIMALS: u8 = 18;
const GAS_EVERY: Duration = Duration::from_secs(5);
/// An overview is needed most in an outage, so it never waits long for the chain or the store.
const PATIENCE: Duration = Duration::from_secs(2);
/// Funding that is under way needs nobody.
const FUNDING_MS: i64 = 5_000;

impl Desk {
    pub(crate) async fn overview(&self) -> Answer<Overview> {
        let mut attention = self.attention().await?;
        let attention_total = attention.len();
        attention.truncate(MAX_SHOWN);
        let (ready, chain) = (self.obstacles().await.is_empty(), self.chain().await);
        let board = self.board().await?;
        Ok(Overview {
            version: env!("CARGO_PKG_VERSION").into(),
            now_ms: now_ms(),
            ready,
            attention,
            attention_total,
            chain,
            token: self.site().symbol().into(),
            unanchored: self.site().tokens(self.fabric().health().unanchored),
            max_unanchored: self.fabric().settings().max_unanchored.clone(),
            missions: missions(&board),
            last_hour: self.throughput(&board, 60, 1),
            last_day: self.throughput(&board, 48, 30),
        })
    }

    /// Why the node should be given no work now. Anybody may ask, so it names no endpoint.
    pub(crate) async fn obstacles(&self) -> Vec<String> {
        if self.stopping.is_cancelled() {
            return vec!["the node is stopping".into()];
        }
        let health = self.fabric().health();
        let store = match timeout(PATIENCE, self.store().missions(MissionFilter::All, None, 1)).await {
            Ok(read) => read.err().map(|error| error.to_string()),
            Err(_) => Some("the database does not answer".into()),
        };
        let chain = match health.view {
            None => Some("the chain has not been read yet".into()),
            Some(_) => self.staleness(&health),
        };
        store.into_iter().chain(chain).chain(health.institution.map(|error| error.to_string())).collect()
    }

    /// All that needs attention: gravest first, and newest first within a kind.
    pub(super) async fn attention(&self) -> Answer<Vec<Attention>> {
        let mut all = self.troubles().await;
        for Divergence { mission, mission_name, frozen, differences } in self.divergences().await? {
            let first = differences.first().filter(|_| frozen);
            all.extend(first.map(|it| {
                let detail = format!("{} (node: {}; chain: {})", it.subject, it.node, it.chain);
                let title = format!("The log of {mission_name} contradicts the chain");
                Attention {
                    mission: Some(mission),
                    ..Attention::new(Concern::Divergence, mission, title, detail)
                }
            }));
        }
        // The directory derives keys, which an idle node should not do every second.
        let freezes = self.fabric().freezes();
        let cases = if freezes.is_empty() { Vec::new() } else { self.directory().cases(freezes).await? };
        for case in cases {
            let place = match case.stage {
                Stage::Local => "not yet on chain",
                Stage::Open => "waiting for a ruling",
                Stage::Upheld if case.target == (Target::Everything {}) => "until it is reinstated",
                Stage::Upheld | Stage::Lifted => continue,
            };
            let title = format!("Frozen: {}, {place}", case.subject);
            let detail = case.reason.unwrap_or_else(|| UNKNOWN_REASON.into());
            let attention = Attention::new(Concern::Freeze, case.id, title, detail);
            all.push(Attention { since_ms: Some(case.at_ms), case: Some(case.id), ..attention });
        }
        let board = self.board().await?;
        all.extend(board.open().flat_map(waits).chain(board.tally.setbacks.iter().cloned()));
        all.sort_by_key(|it| (it.kind, std::cmp::Reverse(it.since_ms)));
        Ok(all)
    }

    /// What is wrong with this node itself.
    async fn troubles(&self) -> Vec<Attention> {
        let (health, gas) = (self.fabric().health(), self.gas_funds().await);
        let (account, min_gas) = (health.account, &self.settings.min_gas);
        let stuck = health.sender.oldest.filter(|oldest| *oldest > self.fabric().settings().stale_after);
        let stuck = stuck.map(|oldest| {
            let cause = health.sender.trouble.as_ref().map(|error| format!(": {error}")).unwrap_or_default();
            format!("it has waited {} s for a block{cause}", oldest.as_secs())
        });
        let low = gas
            .filter(|gas| gas < min_gas)
            .map(|gas| format!("{account} has {gas} ETH, less than {min_gas}"));
        let stale = self.staleness(&health).map(|stale| match self.site().contracts().rpc().trouble() {
            Some(cause) => format!("{stale}: {cause}"),
            None => stale,
        });
        [
            (Concern::StaleChain, "The chain is out of reach", stale),
            (
                Concern::Institution,
                "Nothing is routed on this institution",
                health.institution.map(|it| it.to_string()),
            ),
            (Concern::StuckTransaction, "A transaction is stuck", stuck),
            (Concern::LowGas, "The node is low on gas funds", low),
        ]
        .into_iter()
        .filter_map(|(kind, title, detail)| Some(Attention::new(kind, account, title.into(), detail?)))
        .collect()
    }

    fn lag(&self, health: &Health) -> Duration {
        health.view.map_or_else(|| self.started.elapsed(), |(_, lag)| lag)
    }

    fn staleness(&self, health: &Health) -> Option<String> {
        let lag = self.lag(health);
        (lag > self.fabric().settings().stale_after)
            .then(|| format!("the chain has not been read for {} s", lag.as_secs()))
    }

    pub(super) async fn chain(&self) -> Chain {
        let (gas_funds, health, network) = (self.gas_funds().await, self.fabric().health(), self.network());
        Chain {
            id: network.chain_id,
            name: network.name.into(),
            explorer: network.explorer.map(Into::into),
            rpc_url: self.rpc_url.clone(),
            block: health.view.map(|(block, _)| block),
            lag_ms: millis(self.lag(&health)),
            stale_after_ms: millis(self.fabric().settings().stale_after),
            account: health.account,
            gas_funds,
            min_gas_funds: self.settings.min_gas.clone(),
            pending: health.sender.queued + health.sender.pending,
            oldest_pending_ms: millis(health.sender.oldest.unwrap_or_default()),
        }
    }

    async fn gas_funds(&self) -> Option<Decimal> {
        {
            let (asked, funds) = &mut *self.gas.lock();
            if asked.is_some_and(|asked| asked.elapsed() < GAS_EVERY) {
                return funds.clone();
            }
            *asked = Some(Instant::now());
        }
        let balance = self.site().contracts().rpc().balance(self.fabric().health().account);
        if let Ok(Ok(wei)) = timeout(PATIENCE, balance).await {
            self.gas.lock().1 = Some(Decimal::from_units(wei.saturating_to(), ETHER_DECIMALS));
        }
        self.gas.lock().1.clone()
    }

    pub(crate) async fn divergences(&self) -> Answer<Vec<Divergence>> {
        let (freezes, mut all) = (self.fabric().freezes(), Vec::new());
        for found in self.fabric().divergences().await? {
            let (mission, differences) = (found.mission, found.differences);
            let name =
                self.store().mission(&mission.to_string()).await?.map(|row| row.name).unwrap_or_default();
            let frozen = freezes
                .iter()
                .any(|it| it.origin == Origin::Reconciler && it.scope == Scope::Mission(mission));
            all.push(Divergence { mission, mission_name: name, frozen, differences });
        }
        Ok(all)
    }

    fn throughput(&self, board: &Board, count: i64, minutes: i64) -> Vec<Throughput> {
        let last = now_ms() / MINUTE_MS / minutes;
        let stretch = |index: i64| {
            let paid = board.tally.paid.range(index * minutes..(index + 1) * minutes).map(|(_, paid)| paid);
            let (tasks, units) =
                paid.fold((0, 0_u128), |sum, one| (sum.0 + one.0, sum.1.saturating_add(one.1)));
            Throughput { at_ms: index * minutes * MINUTE_MS, tasks, paid: self.site().tokens(units) }
        };
        (last + 1 - count..=last).map(stretch).collect()
    }
}

pub(super) fn missions(board: &Board) -> Missions {
    let mut counts = Missions { total: board.total.unwrap_or_default(), ..Missions::default() };
    for fold in board.open() {
        match fold.status() {
            MissionStatus::Running => counts.running += 1,
            MissionStatus::Waiting => counts.waiting += 1,
            MissionStatus::Unfunded => counts.unfunded += 1,
            _ => {}
        }
    }
    counts
}

/// What a mission wants of people. A freeze is listed as a case, and not for each task that it holds.
fn waits(fold: &Fold) -> Vec<Attention> {
    let (id, header) = (fold.mission.id(), fold.mission.header());
    if fold.status() == MissionStatus::Unfunded {
        let title = format!("{} waits to be funded", header.name);
        let (sponsor, budget, token) = (&header.sponsor.id, fold.mission.budget(), &header.token.symbol);
        let attention = Attention::new(
            Concern::Funding,
            id,
            title,
            format!("{sponsor} must put {budget} {token} into escrow"),
        );
        let attention = Attention { since_ms: Some(fold.admitted_ms), mission: Some(id), ..attention };
        return Vec::from_iter((now_ms() - fold.admitted_ms > FUNDING_MS).then_some(attention));
    }
    let tasks = fold.mission.plan().tasks.iter().zip(&fold.progress.tasks).filter(|(_, task)| task.is_open());
    let wait = tasks.filter_map(|(task, progress)| {
        let hold = progress.hold.as_ref()?;
        let (kind, what) = match hold.on {
            Awaiting::Review => (Concern::Review, "its reviewer"),
            Awaiting::Decision => (Concern::Decision, "a decision"),
            _ => return None,
        };
        let title = format!("{} of {} waits for {what}", task.id, header.name);
        let attention = Attention::new(kind, format_args!("{id}/{}", task.id), title, hold.reason.clone());
        let since_ms = progress.first_delivered().map(|(_, delivered)| delivered.at_ms);
        Some(Attention { since_ms, mission: Some(id), task: Some(task.id.clone()), ..attention })
    });
    wait.collect()
}

impl Fold {
    /// The outputs that wait for their reviewers.
    pub(crate) fn reviews(&self) -> impl Iterator<Item = Review> {
        let tasks = (0..).zip(self.mission.plan().tasks.iter().zip(&self.progress.tasks));
        tasks.filter_map(|(index, (task, progress))| {
            let Tier::Reviewed { reviewer } = task.tier else { return None };
            progress.hold.as_ref().filter(|hold| hold.on == Awaiting::Review && progress.is_open())?;
            let (_, delivered) = progress.first_delivered()?;
            Some(Review {
                mission: self.mission.id(),
                mission_name: self.mission.header().name.clone(),
                task: task.id.clone(),
                index,
                intent: task.intent.clone(),
                reviewer,
                output_hash: delivered.output,
                since_ms: delivered.at_ms,
            })
        })
    }
}
