//! A transport that puts scripted and seeded faults between a client and a chain.

use std::{
    collections::{HashMap, VecDeque},
    fmt,
    sync::Arc,
    task::{Context, Poll},
};

use alloy::{
    consensus::{Transaction, TxEnvelope},
    eips::Decodable2718,
    primitives::Bytes,
    rpc::{
        client::RpcClient,
        json_rpc::{
            ErrorPayload, RequestPacket, Response, ResponsePacket, ResponsePayload, SerializedRequest,
        },
    },
    transports::{IntoBoxTransport, TransportError, TransportErrorKind, TransportFut},
};
use parking_lot::Mutex;
use serde_json::{Value, json};

pub(crate) type Answer = Result<Value, TransportError>;

const SEND: &str = "eth_sendRawTransaction";
/// The base fee of a random spike, in wei.
const SPIKE: u128 = 3_000_000_000;

/// The chance of each fault, for each request that it can befall, in thousandths.
#[derive(Clone, Copy, Debug, Default)]
pub struct Rates {
    /// The request is carried out, and its answer is lost.
    pub lost_answer: u32,
    /// It is refused, in one of the ways that providers say "too fast".
    pub rate_limit: u32,
    /// A backend up to five blocks behind answers it.
    pub lag: u32,
    /// A receipt or a block is `null`.
    pub null: u32,
    /// A transaction is acknowledged and thrown away.
    pub dropped_transaction: u32,
    /// The base fee jumps, for up to 40 requests.
    pub fee_spike: u32,
    /// Up to three blocks are replaced by empty ones; never finalized ones, so set a finality lag.
    pub reorg: u32,
    /// Nothing answers, for up to 20 requests.
    pub outage: u32,
    /// Reads work and transactions are acknowledged and thrown away, for up to 40 requests.
    pub sequencer_outage: u32,
    /// `eth_getLogs` takes at most 1 to 10 blocks.
    pub range_limit: u32,
}

impl Rates {
    /// Every fault at once, at rates under which work still gets done.
    pub const STORM: Self = Self {
        lost_answer: 40,
        rate_limit: 40,
        lag: 60,
        null: 60,
        dropped_transaction: 200,
        fee_spike: 5,
        reorg: 10,
        outage: 4,
        sequencer_outage: 4,
        range_limit: 500,
    };
}

/// Faults that last until they are changed. The default is a healthy provider.
#[derive(Clone, Debug, Default)]
pub struct Conditions {
    /// Faults that strike at random.
    pub rates: Rates,
    /// Nothing answers.
    pub outage: bool,
    /// Reads work, and transactions are acknowledged and thrown away.
    pub sequencer_stopped: bool,
    /// Every answer comes from a backend this many blocks behind.
    pub lag: u64,
    /// Only `eth_getLogs` goes to a backend this many blocks behind.
    pub log_lag: u64,
    /// State is kept for only so many of the newest blocks, as on a node that is no archive.
    pub state_depth: Option<u64>,
    /// The most blocks in one `eth_getLogs`.
    pub max_log_range: Option<u64>,
    /// The base fee that blocks show and that transactions must cover, in wei.
    pub base_fee: Option<u128>,
    /// Random reorgs leave this block and those before it alone.
    pub reorg_floor: u64,
}

/// A scripted answer to one request.
#[derive(Clone, Debug)]
pub enum Reply {
    /// This result, and the chain never sees the request.
    Result(Value),
    /// This JSON-RPC error, and the chain never sees the request.
    Error(i64, &'static str),
    /// The chain carries out the request, and the client gets this JSON-RPC error.
    ErrorAfterAcceptance(i64, &'static str),
    /// The chain carries out the request, and the client never gets an answer.
    HangAfterAcceptance,
    /// This HTTP status.
    Http(u16),
    /// The chain's answer, edited.
    Edited(fn(&mut Value)),
}

struct State {
    rng: fastrand::Rng,
    conditions: Conditions,
    script: HashMap<String, VecDeque<Reply>>,
    calls: HashMap<String, usize>,
    broadcasts: Vec<TxEnvelope>,
    /// For how many more requests each lasts.
    outage_left: u32,
    spike_left: u32,
    stop_left: u32,
}

/// What befalls one request.
struct Fate {
    conditions: Conditions,
    reply: Option<Reply>,
    reorg: u64,
    lost_answer: bool,
}

/// Wraps a transport. Clones share their faults.
///
/// The same seed gives the same faults to the same sequence of requests. Set the chain up and check it
/// through a connection of its own, since faults befall `anvil_*` requests too.
#[derive(Clone)]
pub struct FaultyTransport {
    inner: RpcClient,
    state: Arc<Mutex<State>>,
}

impl fmt::Debug for FaultyTransport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("FaultyTransport").field(&self.state.lock().conditions).finish()
    }
}

pub(crate) fn quantity(value: &Value) -> Option<u64> {
    u64::from_str_radix(value.as_str()?.strip_prefix("0x")?, 16).ok()
}

/// Which argument names the block whose state a method reads.
pub(crate) fn state_argument(method: &str) -> Option<usize> {
    match method {
        "eth_call" | "eth_estimateGas" | "eth_getBalance" | "eth_getCode" | "eth_getTransactionCount" => {
            Some(1)
        }
        "eth_getStorageAt" => Some(2),
        _ => None,
    }
}

pub(crate) fn refusal(code: i64, message: &'static str) -> TransportError {
    TransportError::ErrorResp(ErrorPayload { code, message: message.into(), data: None })
}

impl State {
    fn strikes(&mut self, rate: u32) -> bool {
        rate > 0 && self.rng.u32(..1_000) < rate
    }

    /// What is left, after this request, of a fault that lasts for up to `longest` requests.
    fn spell(&mut self, left: u32, rate: u32, longest: u32) -> u32 {
        if self.strikes(rate) { self.rng.u32(1..=longest) } else { left.saturating_sub(1) }
    }

    fn draw(&mut self, method: &str) -> Fate {
        let mut conditions = self.conditions.clone();
        let rates = conditions.rates;
        self.outage_left = self.spell(self.outage_left, rates.outage, 20);
        self.spike_left = self.spell(self.spike_left, rates.fee_spike, 40);
        self.stop_left = self.spell(self.stop_left, rates.sequencer_outage, 40);
        conditions.outage |= self.outage_left > 0;
        conditions.base_fee = conditions.base_fee.or((self.spike_left > 0).then_some(SPIKE));
        conditions.sequencer_stopped |= self.strikes(rates.dropped_transaction) || self.stop_left > 0;
        if self.strikes(rates.range_limit) {
            conditions.max_log_range =
                Some(self.rng.u64(1..=10).min(conditions.max_log_range.unwrap_or(u64::MAX)));
        }
        if self.strikes(rates.lag) {
            conditions.lag += self.rng.u64(1..=5);
        }

        let mut reply = self.script.get_mut(method).and_then(VecDeque::pop_front);
        if reply.is_none() && self.strikes(rates.rate_limit) {
            reply = self.rng.choice([
                Reply::Http(429),
                Reply::Error(-32_016, "over rate limit"),
                Reply::Error(-32_005, "project ID request rate exceeded"),
            ]);
        }
        let nullable = matches!(method, "eth_getTransactionReceipt" | "eth_getBlockByNumber");
        if reply.is_none() && nullable && self.strikes(rates.null) {
            reply = Some(Reply::Result(Value::Null));
        }
        let reorg = if self.strikes(rates.reorg) { self.rng.u64(1..=3) } else { 0 };
        Fate { conditions, reply, reorg, lost_answer: self.strikes(rates.lost_answer) }
    }
}

impl FaultyTransport {
    /// Starts healthy.
    pub fn new(inner: impl IntoBoxTransport, seed: u64) -> Self {
        let state = State {
            rng: fastrand::Rng::with_seed(seed),
            conditions: Conditions::default(),
            script: HashMap::new(),
            calls: HashMap::new(),
            broadcasts: Vec::new(),
            outage_left: 0,
            spike_left: 0,
            stop_left: 0,
        };
        Self { inner: RpcClient::new(inner, true), state: Arc::new(Mutex::new(state)) }
    }

    /// Changes the lasting faults.
    pub fn set(&self, change: impl FnOnce(&mut Conditions)) {
        change(&mut self.state.lock().conditions);
    }

    /// Gives the next requests for `method` these replies, one each.
    pub fn script(&self, method: &str, replies: impl IntoIterator<Item = Reply>) {
        self.state.lock().script.entry(method.into()).or_default().extend(replies);
    }

    /// Ends every fault.
    pub fn heal(&self) {
        let mut state = self.state.lock();
        (state.conditions, state.outage_left, state.spike_left, state.stop_left) = Default::default();
        state.script.clear();
    }

    /// How often `method` was asked for.
    pub fn calls(&self, method: &str) -> usize {
        self.state.lock().calls.get(method).copied().unwrap_or(0)
    }

    /// Every transaction that a client tried to broadcast, in order.
    pub fn broadcasts(&self) -> Vec<TxEnvelope> {
        self.state.lock().broadcasts.clone()
    }

    pub(crate) async fn forward(&self, method: &str, params: Value) -> Answer {
        self.inner.request(method.to_owned(), params).await
    }

    pub(crate) async fn number_of(&self, tag: &str) -> Result<u64, TransportError> {
        Ok(quantity(&self.forward("eth_getBlockByNumber", json!([tag, false])).await?["number"]).unwrap_or(0))
    }

    async fn answer(&self, method: &str, params: Value) -> Answer {
        let tx = (method == SEND).then(|| {
            let raw: Bytes = serde_json::from_value(params[0].clone()).expect("a transaction is hex");
            TxEnvelope::decode_2718_exact(&raw).expect("a transaction decodes")
        });
        let fate = {
            let mut state = self.state.lock();
            *state.calls.entry(method.into()).or_default() += 1;
            state.broadcasts.extend(tx.clone());
            state.draw(method)
        };
        if fate.reorg > 0 {
            let floor = self.number_of("finalized").await?.max(fate.conditions.reorg_floor);
            let depth = fate.reorg.min(self.number_of("latest").await?.saturating_sub(floor));
            if depth > 0 {
                self.forward("anvil_reorg", json!([depth, []])).await?;
            }
        }
        if fate.conditions.outage {
            return Err(TransportErrorKind::custom_str("connection refused"));
        }

        let served = self.serve(&fate.conditions, method, params, tx);
        match fate.reply {
            Some(Reply::Result(result)) => Ok(result),
            Some(Reply::Error(code, message)) => Err(refusal(code, message)),
            Some(Reply::Http(status)) => Err(TransportErrorKind::http_error(status, String::new())),
            Some(Reply::ErrorAfterAcceptance(code, message)) => served.await.and(Err(refusal(code, message))),
            Some(Reply::HangAfterAcceptance) => {
                served.await?;
                std::future::pending().await
            }
            Some(Reply::Edited(edit)) => served.await.map(|mut answer| {
                edit(&mut answer);
                answer
            }),
            None if fate.lost_answer => served.await.and(Err(TransportErrorKind::custom_str("timed out"))),
            None => served.await,
        }
    }

    async fn serve(
        &self,
        conditions: &Conditions,
        method: &str,
        params: Value,
        tx: Option<TxEnvelope>,
    ) -> Answer {
        if let Some(tx) = tx {
            if conditions.base_fee.is_some_and(|fee| tx.max_fee_per_gas() < fee) {
                return Err(refusal(-32_000, "max fee per gas less than block base fee"));
            }
            return if conditions.sequencer_stopped {
                Ok(json!(tx.tx_hash()))
            } else {
                self.forward(method, params).await
            };
        }
        if let Some((depth, block)) =
            conditions.state_depth.zip(state_argument(method).and_then(|index| quantity(&params[index])))
            && block + depth <= self.number_of("latest").await?
        {
            return Err(refusal(-32_000, "missing trie node"));
        }
        let mut lag = conditions.lag;
        if method == "eth_getLogs" {
            lag += conditions.log_lag;
            let span = quantity(&params[0]["toBlock"]).zip(quantity(&params[0]["fromBlock"]));
            if span
                .zip(conditions.max_log_range)
                .is_some_and(|((to, from), max)| to.saturating_sub(from) >= max)
            {
                return Err(refusal(-32_062, "Block range is too large"));
            }
        }
        let mut answer = if lag > 0 {
            self.lagging(lag, method, params).await?
        } else {
            self.forward(method, params).await?
        };
        if let (Some(fee), Some(shown)) = (conditions.base_fee, answer.get_mut("baseFeePerGas")) {
            *shown = json!(format!("{fee:#x}"));
        }
        Ok(answer)
    }

    async fn respond(&self, request: &SerializedRequest) -> Result<Response, TransportError> {
        let params = request.params().map_or("[]", |params| params.get());
        let payload = match self.answer(request.method(), serde_json::from_str(params).expect("JSON")).await {
            Ok(result) => ResponsePayload::Success(serde_json::value::to_raw_value(&result).expect("JSON")),
            Err(TransportError::ErrorResp(error)) => ResponsePayload::Failure(error),
            Err(other) => return Err(other),
        };
        Ok(Response { id: request.id().clone(), payload })
    }
}

impl tower::Service<RequestPacket> for FaultyTransport {
    type Response = ResponsePacket;
    type Error = TransportError;
    type Future = TransportFut<'static>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, packet: RequestPacket) -> Self::Future {
        let this = self.clone();
        Box::pin(async move {
            if let RequestPacket::Single(request) = &packet {
                return this.respond(request).await.map(ResponsePacket::Single);
            }
            let mut responses = Vec::new();
            for request in packet.requests() {
                responses.push(this.respond(request).await?);
            }
            Ok(ResponsePacket::Batch(responses))
        })
    }
}
