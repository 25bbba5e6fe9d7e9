//! An anvil that passes for Base Sepolia, and `cast` as an independent way to read and write it.

use std::{fs, path::Path, process::Command};

use serde_json::Value;
use trias_testkit::{Anvil, foundry_tool};

use crate::rig::{Ended, Project, Running};

pub(super) const PASSWORD: &str = "correct horse";
pub(super) const USDC: &str = "0x036CbD53842c5426634e7929541eC2318f3dCF7e";
/// The first of anvil's own accounts, which it signs for.
pub(super) const FAUCET: &str = "0xf39Fd6e51aad88F6F4ce6aB8827279cffFb92266";
pub(super) const PUBLIC_RPC: &str = "https://sepolia.base.org";
const PARTIES: &str = "governor treasury finance_officer node arbiter_1 arbiter_2 ledger_vendor ledger_agent";

#[track_caller]
pub(super) fn cast(args: &[&str]) -> String {
    let output = Command::new(foundry_tool("cast")).args(args).output().unwrap();
    assert!(output.status.success(), "cast {args:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap().trim().to_owned()
}

/// A field of a JSON file, by its path from this crate.
pub(super) fn artifact(path: &str, field: &str) -> String {
    let text = fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(path)).unwrap();
    serde_json::from_str::<Value>(&text).unwrap()[field].as_str().unwrap().to_owned()
}

pub(super) struct Testnet(Anvil);

impl Testnet {
    /// It has a token that anybody can mint where the real network has USDC.
    pub(super) fn start() -> Self {
        let net = Self(Anvil::start(&["--network", "optimism", "--chain-id", "84532"]));
        net.cast(&[
            "rpc",
            "anvil_setCode",
            USDC,
            &artifact("../trias-chain/artifacts/DevToken.json", "deployedBytecode"),
        ]);
        // The slot of the symbol, as a short string of four bytes.
        net.cast(&["rpc", "anvil_setStorageAt", USDC, "0x4", &format!("0x{:0<62}08", "55534443")]);
        net
    }

    pub(super) fn url(&self) -> &str {
        self.0.url()
    }

    #[track_caller]
    pub(super) fn cast(&self, args: &[&str]) -> String {
        let (command, rest) = args.split_first().unwrap();
        cast(&[&[*command, "--rpc-url", self.url()], rest].concat())
    }

    /// Sends a transaction from an account that anvil signs for, and gives its receipt.
    #[track_caller]
    pub(super) fn send(&self, from: &str, args: &[&str]) -> Value {
        let receipt = self.cast(&[&["send", "--json", "--unlocked", "--from", from], args].concat());
        let receipt: Value = serde_json::from_str(&receipt).unwrap();
        assert_eq!(receipt["status"], "0x1");
        receipt
    }

    pub(super) fn give_ether(&self, to: &str) {
        self.cast(&["rpc", "anvil_setBalance", to, "0xde0b6b3a7640000"]);
    }

    /// What docs/deploy.md says that each account needs.
    pub(super) fn faucet(&self, project: &Project) {
        for id in ["governor", "node", "treasury", "ledger_vendor"] {
            self.give_ether(&project.address(id));
        }
        for (id, units) in [("treasury", "2500000"), ("ledger_vendor", "1000000")] {
            self.send(FAUCET, &[USDC, "mint(address,uint256)", &project.address(id), units]);
        }
    }

    /// In the token's smallest unit.
    pub(super) fn usdc(&self, of: &str) -> u64 {
        let word = self.cast(&["call", USDC, "balanceOf(address)", of]);
        u64::from_str_radix(word.trim_start_matches("0x"), 16).unwrap()
    }

    pub(super) fn nonce(&self, of: &str) -> u64 {
        self.cast(&["nonce", of]).parse().unwrap()
    }

    /// Points a project that `trias init --network base-sepolia` wrote at this chain.
    pub(super) fn adopt(&self, project: &Project) {
        project.edit("trias.toml", PUBLIC_RPC, self.url());
    }

    /// A project with every party's keystore and full accounts. Its contracts are not deployed.
    pub(super) fn project(&self) -> Project {
        let project = Project::init(&["--network", "base-sepolia", "--rpc-url", self.url()]);
        project.shell(&format!("key new --enroll {PARTIES}")).exits(0);
        self.faucet(&project);
        project
    }
}

impl Project {
    /// The binary with these words as its arguments, and with the keystores' password.
    pub(super) fn prepare(&self, words: &str) -> Command {
        let mut command = self.command(&words.split_whitespace().collect::<Vec<_>>());
        command
            .env("TRIAS_PASSWORD", PASSWORD)
            .env_remove("TRIAS_PASSWORD_FILE")
            .env_remove("TRIAS_RPC_URLS");
        command
    }

    #[track_caller]
    pub(super) fn shell(&self, words: &str) -> Ended {
        Running::start(&mut self.prepare(words)).wait()
    }

    /// The address that the institution's file lists for an entity.
    #[track_caller]
    pub(super) fn address(&self, id: &str) -> String {
        let text = self.read("institution.toml");
        let (_, rest) = text.split_once(&format!("id = \"{id}\", keys = [{{ address = \"")).unwrap();
        rest[..42].to_owned()
    }

    pub(super) fn json_file(&self, name: &str) -> Value {
        serde_json::from_str(&self.read(name)).unwrap()
    }

    /// Gives `other` the files that git would.
    pub(super) fn share_with(&self, other: &Self) {
        fs::create_dir_all(other.path("data")).unwrap();
        let files = [
            "trias.toml",
            "institution.toml",
            "mission.toml",
            "data/payments.csv",
            "deployment.json",
            "mission.plan.json",
        ];
        for name in files.into_iter().filter(|name| self.path(name).exists()) {
            if fs::read_to_string(other.path(name)).ok() != Some(self.read(name)) {
                other.write(name, self.read(name));
            }
        }
    }

    /// Moves a key to a directory of its own, with a copy of the shared files.
    pub(super) fn split_off(&self, id: &str) -> Self {
        let (other, keystore) = (Self::empty(), format!("keys/{id}.json"));
        fs::create_dir(other.path("keys")).unwrap();
        fs::rename(self.path(&keystore), other.path(&keystore)).unwrap();
        self.share_with(&other);
        other
    }
}
