//! Compiles the contracts as `foundry.toml` says, and writes or checks the committed artifacts.

use std::{
    collections::BTreeMap,
    fs,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail, ensure};
use foundry_compilers::{
    Graph, ProjectPathsConfig,
    artifacts::remappings::Remapping,
    resolver::parse::SolParser,
    solc::{Solc, SolcLanguage},
};
use serde::Deserialize;
use serde_json::{Value, json};

const ARTIFACTS: &str = "crates/trias-chain/artifacts";
const MOCK_ARTIFACTS: &str = "crates/trias-chain/tests/mocks";
const CONTRACTS: &[&str] = &[
    "Agents",
    "Collaboration",
    "DevToken",
    "Errors",
    "Events",
    "Gate",
    "Guardian",
    "Management",
    "MinimalAccount",
    "Services",
    "Treasury",
];
const MOCKS: &[&str] = &["MoodyPredicate", "QuirkyToken", "TrickyToken"];
/// EIP-170.
const MAX_CODE_BYTES: usize = 24_576;

/// The default profile of `foundry.toml`. A key that is not handled here would make `forge` build
/// something else than what is committed, so it is refused.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Profile {
    src: PathBuf,
    test: PathBuf,
    remappings: Vec<String>,
    solc: PathBuf,
    evm_version: String,
    via_ir: bool,
    optimizer: bool,
    optimizer_runs: u32,
    bytecode_hash: String,
    #[serde(rename = "out")]
    _out: PathBuf,
    #[serde(rename = "cache_path")]
    _cache_path: PathBuf,
    #[serde(rename = "libs")]
    _libs: Vec<PathBuf>,
    #[serde(rename = "auto_detect_remappings")]
    _auto_detect_remappings: bool,
}

#[derive(Deserialize)]
struct Config {
    profile: BTreeMap<String, Profile>,
}

type Files = BTreeMap<PathBuf, String>;

fn main() -> Result<()> {
    let check = match std::env::args().skip(1).collect::<Vec<_>>().as_slice() {
        [] => false,
        [flag] if flag == "--check" => true,
        _ => bail!("usage: scripts/contracts [--check]"),
    };
    let root = std::env::current_dir()?.canonicalize()?;
    let config = fs::read_to_string("foundry.toml").context("run this from the repository's root")?;
    let config: Config = toml::from_str(&config).context("foundry.toml")?;
    let profile = config.profile.get("default").context("foundry.toml has no default profile")?;
    let solc = Solc::new(root.join(&profile.solc)).context("cannot run solc; `npm ci` installs it")?;

    // The mocks are compiled apart, so that the input kept for explorers is exactly what was compiled.
    let input = standard_json(&root, profile, &profile.src)?;
    let mut files = compile(&solc, &input, CONTRACTS, ARTIFACTS)?;
    files.insert(Path::new(ARTIFACTS).join("input.json"), format!("{input:#}\n"));
    let version = solc.version.to_string();
    let version = version.split(".Emscripten").next().unwrap_or(&version);
    files.insert(Path::new(ARTIFACTS).join("solc-version.txt"), format!("v{version}\n"));
    files.extend(compile(&solc, &standard_json(&root, profile, &profile.test)?, MOCKS, MOCK_ARTIFACTS)?);

    files.retain(|path, text| !fs::read_to_string(path).is_ok_and(|committed| committed == *text));
    ensure!(!check || files.is_empty(), "stale: {:?}; run scripts/contracts and commit them", files.keys());
    for (path, text) in files {
        fs::create_dir_all(path.parent().context("an artifact has a directory")?)?;
        fs::write(&path, text).with_context(|| path.display().to_string())?;
        eprintln!("wrote {}", path.display());
    }
    Ok(())
}

/// The compiler's input for the sources in `dir` and all that they import. It names no path outside the
/// repository, so it is the same on every machine.
fn standard_json(root: &Path, profile: &Profile, dir: &Path) -> Result<Value> {
    let mut remappings = Vec::new();
    for remapping in &profile.remappings {
        let mut remapping: Remapping = remapping.parse()?;
        remapping.path = root.join(&remapping.path).to_string_lossy().into_owned();
        remappings.push(remapping);
    }
    let paths = ProjectPathsConfig::builder()
        .sources(root.join(dir))
        .tests(root.join(dir))
        .scripts(root.join(dir))
        .no_libs()
        .remappings(remappings)
        .build_with_root::<SolcLanguage>(root);
    let (sources, _) = Graph::<SolParser>::resolve(&paths)?.into_sources();

    // `node_modules` may be a link, which the resolver follows.
    let modules = root.join("node_modules").canonicalize()?;
    let mut named = BTreeMap::new();
    for (path, source) in sources {
        let name = match path.strip_prefix(&modules) {
            Ok(inside) => Path::new("node_modules").join(inside),
            Err(_) => path.strip_prefix(root)?.to_owned(),
        };
        named.insert(name, json!({ "content": source.content.as_str() }));
    }
    Ok(json!({
        "language": "Solidity",
        "sources": named,
        "settings": {
            "remappings": profile.remappings,
            "evmVersion": profile.evm_version,
            "viaIR": profile.via_ir,
            "optimizer": { "enabled": profile.optimizer, "runs": profile.optimizer_runs },
            "metadata": { "bytecodeHash": profile.bytecode_hash },
            "outputSelection": { "*": { "*": [
                "abi",
                "evm.bytecode.object",
                "evm.deployedBytecode.object",
                "evm.deployedBytecode.immutableReferences",
            ] } },
        },
    }))
}

/// The artifacts of the contracts called `names`. Any error, or any warning about our own sources, fails.
fn compile(solc: &Solc, input: &Value, names: &[&str], dir: &str) -> Result<Files> {
    let output: Value = solc.compile_as(input)?;
    let ours = |path: &str| !path.starts_with("node_modules/");
    let problems: Vec<_> = (output["errors"].as_array().into_iter().flatten())
        .filter(|e| e["severity"] == "error" || e["sourceLocation"]["file"].as_str().is_some_and(ours))
        .filter_map(|e| e["formattedMessage"].as_str())
        .collect();
    ensure!(problems.is_empty(), "{}", problems.concat());

    let sources = output["contracts"].as_object().context("solc compiled nothing")?;
    let mut files = Files::new();
    for name in names {
        let found =
            sources.iter().filter(|(path, _)| ours(path)).find_map(|(path, c)| Some((path, c.get(name)?)));
        let (source, contract) = found.with_context(|| format!("there is no contract {name}"))?;
        let (creation, runtime) = (&contract["evm"]["bytecode"], &contract["evm"]["deployedBytecode"]);
        let code = |part: &Value| format!("0x{}", part["object"].as_str().unwrap_or_default());
        let size = code(runtime).len() / 2 - 1;
        ensure!(size <= MAX_CODE_BYTES, "{name} has {size} bytes of code; a chain takes {MAX_CODE_BYTES}");

        // Only the places are kept: the compiler's ids for immutables shift with every edit.
        let places = runtime["immutableReferences"].as_object().into_iter().flat_map(|ids| ids.values());
        let mut immutables: Vec<_> = places
            .filter_map(Value::as_array)
            .flatten()
            .filter_map(|place| place["start"].as_u64())
            .collect();
        immutables.sort_unstable();
        let artifact = json!({
            "abi": contract["abi"],
            "bytecode": code(creation),
            "deployedBytecode": code(runtime),
            "immutables": immutables,
            "source": source,
        });
        files.insert(Path::new(dir).join(format!("{name}.json")), format!("{artifact:#}\n"));
    }
    Ok(files)
}
