//! The options that `check` and `eval` share, and what they load.

use std::{
    path::PathBuf,
    time::{SystemTime, UNIX_EPOCH},
};

use tokio::runtime::{Builder, Runtime};
use trias_alignment::{Aligner, Chain, JudgeSettings, Settings};
use trias_authority::Institution;
use trias_chain::Rpc;
use trias_check::{Checker, Config};
use trias_input::{Diagnostic, Source, Timestamp};

use crate::exit::{Exit, Failure};

pub(super) const CONFIGS: &str = "\
Configurations:
  authority  Did the approver have the authority? (also: authority_partition)
  alignment  Do the transactions do what was asked? The rules, then the judge if one is set
  composed   Authority and then, unless that rejects, alignment
  judge      Both questions, put to the model alone: a baseline (also: gpt_with_approver)
  gpt_no_approver  The second question, put to the model alone: a baseline";

#[derive(Debug, clap::Args)]
pub(super) struct Options {
    /// The institution's facts, in TOML or JSON. Without them most authority rules cannot run
    #[arg(long, value_name = "FILE")]
    institution: Option<PathBuf>,
    /// Judge the records as if they had no `structural_flags`
    #[arg(long)]
    ignore_flags: bool,
    /// A directory of ERC-7730 descriptors, such as a checkout of the public registry
    #[arg(long, value_name = "DIR")]
    descriptors: Option<PathBuf>,
    /// More tokens, in the standard token list format; may be repeated
    #[arg(long = "token-list", value_name = "FILE")]
    token_lists: Vec<PathBuf>,
    /// A file of sanctioned addresses
    #[arg(long, value_name = "FILE")]
    sanctions: Option<PathBuf>,
    /// Simulate the transactions on the latest state of the chain behind this URL
    #[arg(long = "rpc-url", alias = "rpc", value_name = "URL")]
    rpc: Option<String>,
    /// The base URL of a model's chat completions API. Its key, if it needs one, goes in `TRIAS_JUDGE_KEY`
    #[arg(long, value_name = "URL", requires = "judge_model")]
    judge_url: Option<String>,
    /// The name of that model
    #[arg(long, value_name = "NAME", requires = "judge_url")]
    judge_model: Option<String>,
    /// How long it may take for one answer [default: 60]
    #[arg(long, value_name = "SECONDS", requires = "judge_url")]
    judge_timeout: Option<u64>,
}

/// All that the options name, loaded.
pub(super) struct Bench {
    institution: Option<Institution>,
    ignore_flags: bool,
    aligner: Aligner,
    chain: Option<Chain>,
    pub(super) runtime: Runtime,
}

impl Options {
    pub(super) fn load(&self, configs: &[Config]) -> Result<Bench, Failure> {
        let mut settings = Settings::default();
        settings.descriptors.clone_from(&self.descriptors);
        settings.token_lists.clone_from(&self.token_lists);
        settings.sanctions.clone_from(&self.sanctions);
        if let (Some(url), Some(model)) = (&self.judge_url, &self.judge_model) {
            let judge = settings.judge.insert(JudgeSettings::new(url, model));
            judge.timeout_seconds = self.judge_timeout.unwrap_or(judge.timeout_seconds);
        } else if let Some(config) = configs.iter().find(|config| config.needs_judge()) {
            let error =
                Diagnostic::new(format!("the configuration `{config}` asks a model, and none is named"));
            return Err(error.with_help("give --judge-url and --judge-model").into());
        }
        let institution = self.institution.as_deref().map(|path| Institution::load(&Source::read(path)?));
        let chain =
            self.rpc.as_ref().map(|url| Rpc::http([url]).map(|rpc| Chain::new(rpc.provider().clone())));
        Ok(Bench {
            institution: institution.transpose()?,
            ignore_flags: self.ignore_flags,
            aligner: Aligner::load(&settings)?,
            chain: chain.transpose().map_err(|error| Failure::new(Exit::BadInput, error))?,
            runtime: Builder::new_current_thread().enable_all().build()?,
        })
    }
}

impl Bench {
    pub(super) fn checker(&self) -> Checker<'_> {
        let checker =
            Checker::new(self.institution.as_ref()).ignore_flags(self.ignore_flags).aligner(&self.aligner);
        self.chain.as_ref().map_or(checker, |chain| checker.chain(chain))
    }
}

pub(super) fn clock() -> Timestamp {
    let seconds = SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |elapsed| elapsed.as_secs());
    Timestamp::from_unix(seconds.try_into().unwrap_or(i64::MAX))
}
