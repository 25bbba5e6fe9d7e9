//! Puts a project's contracts on its chain: the checks, the cost, and steps that survive an interruption.

use std::{fs, path::PathBuf, sync::Arc};

use alloy_primitives::{Address, B256, U256};
use alloy_sol_types::{SolCall, sol};
use serde::{Deserialize, Serialize};
use trias_chain::{
    ChainError, Constitution, Deployer, Deployment, EmbeddedChain, FileJournal, Journal, MemoryJournal,
    Network, Rpc, Sender, Step,
};
use trias_fabric::InstitutionFile;
use trias_input::{Decimal, Diagnostic, Source, Version};
use trias_protocol::{Key, Party};

use super::{Names, Taken, deployment, failure, give_gas, parse_address};
use crate::{Keyring, NodeError, Project, Result, files, keyring::is_published, now};

const VERSION: u32 = 1;
/// Those of the token that a local deployment brings along.
const DEV_TOKEN_DECIMALS: u8 = 6;

sol! {
    function decimals() returns (uint8);
}

/// A project and the chain that it is to be deployed on.
#[derive(Debug)]
pub struct Rollout<'a> {
    project: &'a Project,
    rpc: Rpc,
    network: Network,
    /// The URL to write into a `trias.toml` that has none.
    url: Option<Url>,
    _embedded: Option<EmbeddedChain>,
}

/// It may hold an API key.
struct Url(String);

impl std::fmt::Debug for Url {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Url")
    }
}

/// What is left of a deployment, and what that costs. Amounts are in ether.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Quote {
    /// Who pays for it.
    pub deployer: Party,
    /// Who governs afterwards.
    pub governor: Party,
    /// The token, or `None` for one that anybody can mint.
    pub token: Option<Address>,
    /// How many transactions are still to be sent.
    pub transactions: usize,
    /// Whether an earlier attempt has sent others.
    pub resumed: bool,
    /// The most gas that they need.
    pub gas: u64,
    /// The OP stack's fee for their data on L1, at most. Arbitrum counts its own as gas.
    pub l1_fee: Decimal,
    /// Their cost at today's prices, with the L1 fee.
    pub cost: Decimal,
    /// The balance to start with: the cost, and room for prices to rise.
    pub needed: Decimal,
    /// The deployer's balance.
    pub balance: Decimal,
    #[serde(skip)]
    terms: Terms,
    #[serde(skip)]
    keyring: Keyring,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Terms {
    chain_id: u64,
    deployer: Address,
    governor: Address,
    token: Option<Address>,
    constitution: Constitution,
}

/// Written before each step is sent.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Bookmark {
    version: Version<VERSION>,
    terms: Terms,
    steps: Deployer,
    /// The nonce that the next step takes, in some block after `block`.
    nonce: u64,
    block: u64,
}

impl Quote {
    /// Fails if the deployer cannot pay.
    pub fn afford(&self) -> Result<()> {
        let Some(short) = self.needed.checked_sub(&self.balance).filter(|short| !short.is_zero()) else {
            return Ok(());
        };
        Err(NodeError::Step {
            signer: self.deployer.id.clone(),
            action: "deploy the contracts".into(),
            cause: format!(
                "it has {} ETH; send {} at least {short} more",
                self.balance, self.deployer.address
            ),
        })
    }
}

impl<'a> Rollout<'a> {
    /// Connects to `rpc_url`, or else to the project's chain, or else to the public RPC of `network`. All
    /// three must be one chain.
    pub async fn connect(
        project: &'a Project,
        network: Option<Network>,
        rpc_url: Option<&str>,
    ) -> Result<Self> {
        if let Some(network) = network {
            // Development keys are refused before anything is asked of a real chain.
            Keyring::open(project, network.chain_id)?;
        }
        let named = !project.has_embedded_chain();
        let url = rpc_url.or(network.and_then(|network| network.rpc_url).filter(|_| !named));
        let (rpc, embedded) = match url {
            Some(url) => (Rpc::http([url]).map_err(|error| Diagnostic::new(error.to_string()))?, None),
            None => project.connect()?,
        };
        let found = rpc.network().await?;
        let own = if named { project.connect()?.0.check_endpoints().await } else { Vec::new() };
        let own = own.into_iter().filter_map(|answer| match answer {
            Ok(id) | Err(ChainError::WrongChain { found: id, .. }) => Some(Network::from_chain_id(id)),
            Err(_) => None,
        });
        if let Some(other) = network.into_iter().chain(own).find(|other| other.chain_id != found.chain_id) {
            let fault = Diagnostic::new(format!("the RPC serves {found}, but {other} is named too"));
            return Err(fault
                .with_help("make --network, --rpc-url and `rpc_urls` in trias.toml agree")
                .into());
        }
        let url = url.filter(|_| !named).map(|url| Url(url.to_owned()));
        Ok(Self { project, rpc, network: found, url, _embedded: embedded })
    }

    pub(crate) async fn on(project: &'a Project, rpc: Rpc) -> Result<Self> {
        Ok(Self { project, network: rpc.network().await?, rpc, url: None, _embedded: None })
    }

    /// The chain.
    pub fn network(&self) -> Network {
        self.network
    }

    /// Where the manifest is, or will be.
    pub fn manifest(&self) -> PathBuf {
        deployment::path(self.project, self.network.chain_id)
    }

    /// The project's deployment if it has one, once its code is confirmed to be that of this release.
    pub async fn deployed(&self) -> Result<Option<Deployment>> {
        let Some(deployment) = deployment::load(self.project, &self.rpc).await? else { return Ok(None) };
        deployment.confirm_code(&self.rpc, self.rpc.head().await?.number.into()).await?;
        Ok(Some(deployment))
    }

    /// Checks all that a deployment needs, and prices it. It sends nothing.
    ///
    /// `deployer` names a key at hand. `token` is an address; without it, the network's USDC is used.
    pub async fn quote(&self, deployer: Option<&str>, token: Option<&str>) -> Result<Quote> {
        let has_own_keys = self.project.governance().governor.is_some()
            && !Keyring::open(self.project, self.network.chain_id)?.list().is_empty();
        if self.network.is_local() && !has_own_keys {
            // A project that was cloned has no keys, since git leaves them out.
            Keyring::create_seed(self.project)?;
        }
        let keyring = Keyring::open(self.project, self.network.chain_id)?;
        let governor = self.governor(&keyring)?;
        let deployer = match (deployer, keyring.dev_governor()) {
            (None, Some(dev)) => dev,
            (None, None) if keyring.holds(&governor) => governor.clone(),
            (name, _) => keyring.pick(name)?,
        };
        let (token, decimals) = self.token(token).await?;
        let terms = Terms {
            chain_id: self.network.chain_id,
            deployer: deployer.address,
            governor: governor.address,
            token,
            constitution: self.project.constitution(decimals)?,
        };
        let (steps, resumed) = match self.resume(&terms).await? {
            Some(steps) => (steps, true),
            None => (terms.start(), false),
        };
        let (gas, [l1_fee, cost, headroom]) = self.price(&steps).await?;
        let is_free = keyring.dev_seed().is_some();
        Ok(Quote {
            transactions: steps.remaining().len(),
            l1_fee: ether(l1_fee),
            cost: ether(cost),
            needed: ether(if is_free { U256::ZERO } else { cost.saturating_add(headroom) }),
            balance: ether(self.rpc.balance(deployer.address).await?),
            deployer,
            governor,
            token,
            resumed,
            gas,
            terms,
            keyring,
        })
    }

    /// Takes the steps that are left, confirms the code on chain, and writes the manifest.
    pub async fn run(&self, quote: &Quote, report: impl Fn(&Taken)) -> Result<Deployment> {
        let Quote { deployer, terms, keyring, .. } = quote;
        quote.afford()?;
        let key = keyring.unlock(deployer)?;
        let key = key.ok_or_else(|| NodeError::Unsigned(vec![format!("{} must deploy", deployer.id)]))?;
        if keyring.dev_seed().is_some() {
            give_gas(&self.rpc, deployer.address).await?;
        }
        if let Some(Url(url)) = &self.url {
            self.project.name_chain(url)?;
        }
        files::private_dir(&self.project.data_dir())?;
        let sender = self.sender(key, Arc::new(FileJournal::new(self.work_dir()))).await?;
        sender.flush().await?;

        let mut steps = self.resume(terms).await?.unwrap_or_else(|| terms.start());
        let mut block = self.rpc.head().await?.number;
        while let Some((step, tx)) = steps.next_step() {
            let nonce = Deployer::next_nonce(&self.rpc, deployer.address, block).await?;
            let bookmark = Bookmark { version: Version, terms: *terms, steps: steps.clone(), nonce, block };
            files::write_json(&self.bookmark(), &bookmark)?;
            let action = if step == Step::Wire {
                "connect the contracts".to_owned()
            } else {
                format!("create {step}")
            };
            let receipt = sender.send(tx).await.map_err(|error| failure(deployer, &action, &error))?;
            steps.record(step, &receipt);
            block = receipt.block_number;
            report(&Taken { signer: deployer.clone(), action, transaction: receipt.hash, block });
        }

        let afresh = |cause: String| Diagnostic::new(cause).with_help(self.how_to_start_afresh());
        let deployment = steps.deployment(terms.chain_id);
        let deployment = deployment.ok_or_else(|| afresh("a receipt named no new contract".into()))?;
        match deployment.confirm_code(&self.rpc, block.into()).await {
            Err(ChainError::Config(cause)) => return Err(afresh(cause).into()),
            other => other?,
        }
        deployment::save(self.project, deployment, &steps, deployer.address)?;
        fs::remove_dir_all(self.work_dir()).map_err(NodeError::file(&self.work_dir()))?;
        Ok(deployment)
    }

    /// On a real chain the project must name one, so that the deployer never governs by default.
    fn governor(&self, keyring: &Keyring) -> Result<Party, Diagnostic> {
        let (source, path) = (self.project.source(), "governance.governor");
        let edition = InstitutionFile::new(self.project.institution_path(), keyring.dev_seed()).current()?;
        let names = Names { institution: edition.institution(), keyring, source, at: now() };
        let governor = match &self.project.governance().governor {
            Some(name) => names.party(name, path)?,
            None => keyring.dev_governor().ok_or_else(|| {
                (source.error_at("governance", "the project does not say who governs the contracts"))
                    .with_help(
                        "set `governor` under [governance] to an entity or an address, such as a Safe's",
                    )
            })?,
        };
        if !self.network.is_local() && is_published(governor.address) {
            return Err((source
                .error_at(path, "everybody knows the key of this account, which is one of anvil's"))
            .with_help("name a governor whose key is secret"));
        }
        Ok(governor)
    }

    async fn token(&self, given: Option<&str>) -> Result<(Option<Address>, u8)> {
        let fault = |cause: String| Diagnostic::new(cause).with_help("give an ERC-20's address with --token");
        let given = given.map(|text| parse_address(text)?.ok_or_else(|| fault("this is no address".into())));
        let token = match given.transpose()?.or(self.network.usdc) {
            Some(token) => token,
            None if self.network.is_local() => return Ok((None, DEV_TOKEN_DECIMALS)),
            None => return Err(fault(format!("Trias knows no token on {}", self.network)).into()),
        };
        let head = self.rpc.head().await?.number.into();
        let decimals = match self.rpc.call(token, decimalsCall {}.abi_encode(), head).await {
            Err(ChainError::Reverted { .. }) => None,
            answer => decimalsCall::abi_decode_returns_validate(&answer?).ok(),
        };
        let missing = || fault(format!("there is no token at {token} on {}", self.network));
        Ok((Some(token), decimals.ok_or_else(missing)?))
    }

    /// The gas of the steps that are left, and in wei their L1 fee, their cost, and the most that the sender
    /// asks for one of them beyond its cost.
    async fn price(&self, steps: &Deployer) -> Result<(u64, [U256; 3])> {
        // It only asks for prices, so that a dry run needs no password.
        let anybody =
            self.sender(Key::derive(B256::random(), ""), Arc::new(MemoryJournal::default())).await?;
        // Arbitrum charges for data in gas. Only the next step can be estimated, and it shows the rate.
        let gas_per_byte = match steps.next_step().filter(|(step, _)| *step != Step::Wire) {
            Some((step, tx)) if !self.network.is_local() => anybody
                .estimate(&tx)
                .await?
                .gas
                .saturating_sub(step.max_gas())
                .div_ceil(step.max_bytes() as u64),
            _ => 0,
        };
        let (mut gas, [mut l1_fee, mut total, mut headroom]) = (0_u64, [U256::ZERO; 3]);
        for step in steps.remaining() {
            let most = step.max_gas().saturating_add(gas_per_byte.saturating_mul(step.max_bytes() as u64));
            let cost = anybody.quote(most, step.max_bytes()).await?;
            gas = gas.saturating_add(cost.gas);
            l1_fee = l1_fee.saturating_add(cost.l1_fee);
            total = total.saturating_add(cost.expected);
            headroom = headroom.max(cost.max.saturating_sub(cost.expected));
        }
        Ok((gas, [l1_fee, total, headroom]))
    }

    /// The steps of an interrupted deployment, with the last one if it got into a block.
    async fn resume(&self, terms: &Terms) -> Result<Option<Deployer>> {
        if !self.bookmark().exists() {
            return Ok(None);
        }
        let mut bookmark = files::parse::<Bookmark, VERSION>(&Source::read(&self.bookmark())?)?;
        if bookmark.terms != *terms {
            let cause =
                "a deployment was begun with another chain, deployer, governor, token or constitution";
            let mend = format!("finish it as it was begun, or {}", self.how_to_start_afresh());
            return Err(Diagnostic::new(cause).with_help(mend).into());
        }
        bookmark.steps.recover(&self.rpc, terms.deployer, bookmark.nonce, bookmark.block).await?;
        Ok(Some(bookmark.steps))
    }

    async fn sender(&self, key: Key, journal: Arc<dyn Journal>) -> Result<Sender> {
        let config = self.project.settings(self.network.is_local())?.sender;
        Ok(Sender::start(self.rpc.clone(), key, journal, config).await?)
    }

    fn work_dir(&self) -> PathBuf {
        self.project.data_dir().join("deploying")
    }

    fn bookmark(&self) -> PathBuf {
        self.work_dir().join("progress.json")
    }

    fn how_to_start_afresh(&self) -> String {
        format!("remove {} to start afresh", self.work_dir().display())
    }
}

impl Terms {
    fn start(&self) -> Deployer {
        Deployer::new(&self.constitution, self.governor, self.token)
    }
}

fn ether(wei: U256) -> Decimal {
    Decimal::from_units(wei.saturating_to(), 18)
}
