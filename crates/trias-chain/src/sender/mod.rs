//! Gets transactions into blocks, once each, through dropped broadcasts, fee spikes, reorgs and crashes.

mod journal;
mod price;
mod queue;
mod refusal;
mod slot;
mod tx;
mod writer;

use std::{sync::Arc, time::Duration};

use alloy::primitives::{Address, U256};
use parking_lot::Mutex;
use tokio::{
    sync::{Notify, oneshot},
    time::{Instant, timeout},
};
use tokio_util::task::AbortOnDropHandle;
use trias_protocol::Key;

pub(crate) use self::journal::sync_parent;
pub use self::{
    journal::{FileJournal, Journal, JournalError, JournalRow, MemoryJournal},
    price::Cost,
    tx::Tx,
};
use self::{
    price::Fees,
    queue::{Claim, Queue, Request},
    writer::Writer,
};
use crate::{ChainError, Receipt, Rpc};

/// What a [`Sender`] may spend, and how long it waits.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SenderConfig {
    /// The ceiling on the fee for one unit of gas, in wei. Above it, transactions wait.
    pub max_fee_per_gas: u128,
    /// How many ordinary transactions may be signed and not yet in a block.
    pub max_in_flight: usize,
    /// How long [`Sender::send`] and [`Sender::flush`] wait.
    pub timeout: Duration,
    /// The longest pause between looks at the chain while something is open. The first are shorter.
    pub poll_interval: Duration,
    /// When to broadcast the same bytes again.
    pub resend_after: Duration,
    /// When to raise the fees of a transaction that new blocks leave out.
    pub replace_after: Duration,
    /// How often to check that included transactions still are, until they are finalized.
    pub check_interval: Duration,
}

impl Default for SenderConfig {
    fn default() -> Self {
        Self {
            max_fee_per_gas: 20_000_000_000,
            max_in_flight: 8,
            timeout: Duration::from_mins(2),
            poll_interval: Duration::from_secs(1),
            resend_after: Duration::from_secs(4),
            replace_after: Duration::from_secs(12),
            check_interval: Duration::from_secs(30),
        }
    }
}

/// What a [`Sender`] is doing, for its operator.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SenderStatus {
    /// Requests that have no nonce yet.
    pub queued: usize,
    /// Transactions that are signed and not known to be in a block.
    pub pending: usize,
    /// How long the oldest of either has waited.
    pub oldest: Option<Duration>,
    /// The last thing that held them up.
    pub trouble: Option<ChainError>,
}

#[derive(Debug, Default)]
struct Progress {
    open: usize,
    oldest: Option<Instant>,
    trouble: Option<ChainError>,
}

/// What the handles and the writer's task share.
#[derive(Debug)]
struct Shared {
    rpc: Rpc,
    address: Address,
    config: SenderConfig,
    queue: Mutex<Queue>,
    flushes: Mutex<Vec<oneshot::Sender<()>>>,
    progress: Mutex<Progress>,
    wake: Notify,
}

/// The one writer for a key. Clones share it, and it stops when the last is dropped.
///
/// Signed bytes are in the [`Journal`] before they are broadcast, and stay there until they are
/// finalized, so what a crash or a reorg interrupts is sent again under the same nonce.
#[derive(Clone, Debug)]
pub struct Sender {
    shared: Arc<Shared>,
    _task: Arc<AbortOnDropHandle<()>>,
}

impl Sender {
    /// Starts the writer, which resumes what the journal holds. The chain need not be reachable.
    pub async fn start(
        rpc: Rpc,
        key: Key,
        journal: Arc<dyn Journal>,
        config: SenderConfig,
    ) -> Result<Self, ChainError> {
        let shared = Arc::new(Shared {
            rpc,
            address: key.address(),
            config,
            queue: Mutex::default(),
            flushes: Mutex::default(),
            progress: Mutex::default(),
            wake: Notify::new(),
        });
        let writer = Writer::resume(shared.clone(), key, journal).await?;
        Ok(Self { shared, _task: Arc::new(AbortOnDropHandle::new(tokio::spawn(writer.run()))) })
    }

    /// The account that it sends from.
    pub fn address(&self) -> Address {
        self.shared.address
    }

    /// The chain that it sends to.
    pub fn rpc(&self) -> &Rpc {
        &self.shared.rpc
    }

    /// Sends a transaction and waits until it has succeeded in a block of the current chain.
    ///
    /// It rides out outages until the timeout. After that, [`ChainError::Unavailable`] means that it
    /// will never run, and [`ChainError::Pending`] that it still may. Sending the same again while it
    /// is pending waits for the first, and takes no second nonce. Dropping the future withdraws the
    /// transaction only if it is not yet signed.
    pub async fn send(&self, tx: Tx) -> Result<Receipt, ChainError> {
        let (reply, mut outcome) = oneshot::channel();
        let claim = Arc::<Claim>::default();
        self.shared.queue.lock().push(Request { tx, since: Instant::now(), claim: claim.clone(), reply })?;
        self.shared.wake.notify_one();
        if let Ok(Ok(outcome)) = timeout(self.shared.config.timeout, &mut outcome).await {
            return outcome;
        }
        let cause = self.hold_up();
        Err(match claim.withdraw() {
            Some(tx) => ChainError::Pending { tx, cause },
            None => ChainError::Unavailable(cause),
        })
    }

    /// Compares with the chain now, and waits until everything signed so far is in a block.
    ///
    /// Call it after a start or a reorg, before deciding from the chain's state what to send again.
    pub async fn flush(&self) -> Result<(), ChainError> {
        let (reply, done) = oneshot::channel();
        self.shared.flushes.lock().push(reply);
        self.shared.wake.notify_one();
        match timeout(self.shared.config.timeout, done).await {
            Ok(Ok(())) => Ok(()),
            _ => Err(ChainError::Unavailable(self.hold_up())),
        }
    }

    /// What a transaction would cost now. It fails as [`send`](Self::send) would if the transaction
    /// reverts or is too large, and signs nothing.
    pub async fn estimate(&self, tx: &Tx) -> Result<Cost, ChainError> {
        let head = self.rpc().fresh_head().await?;
        let gas = price::estimate(self.rpc(), self.address(), tx, &head).await?;
        self.quote(gas, tx.size()).await
    }

    /// What a transaction of this gas and size would cost now, for one that cannot be run yet.
    pub async fn quote(&self, gas: u64, bytes: usize) -> Result<Cost, ChainError> {
        let head = self.rpc().head().await?;
        let fees = Fees::market(self.rpc(), &head, self.shared.config.max_fee_per_gas).await?;
        price::cost(self.rpc(), &head, fees, gas, bytes).await
    }

    /// The account's balance, in wei.
    pub async fn balance(&self) -> Result<U256, ChainError> {
        self.rpc().balance(self.address()).await
    }

    /// What is waiting, and why. It asks the chain nothing, so it works in an outage.
    pub fn status(&self) -> SenderStatus {
        let (queued, oldest_queued) = {
            let mut queue = self.shared.queue.lock();
            queue.drop_abandoned();
            (queue.len(), queue.oldest())
        };
        let progress = self.shared.progress.lock();
        let oldest = progress.oldest.into_iter().chain(oldest_queued).min().map(|since| since.elapsed());
        SenderStatus { queued, pending: progress.open, oldest, trouble: progress.trouble.clone() }
    }

    fn hold_up(&self) -> String {
        let trouble = self.shared.progress.lock().trouble.as_ref().map(ChainError::cause);
        trouble.unwrap_or_else(|| format!("no progress in {:?}", self.shared.config.timeout))
    }
}
