//! Measures the authority check: its speed beside Cedar's, and its latency, load time and memory at scale.
//!
//! With no arguments it runs everything. `cedar` runs the comparison alone, and `FORMAT ENTITIES`, such
//! as `json 1000000`, one size alone. Memory is read from `/proc`, so it needs Linux.

mod cedar;
mod world;

use std::hint::black_box;
use std::process::Command;
use std::time::{Duration, Instant};
use std::{env, fs, process};

use anyhow::{Context, Result, bail, ensure};
use trias_authority::{History, Institution, Request, Status};
use trias_input::Source;

use crate::cedar::Cedar;
use crate::world::{World, now};

fn main() -> Result<()> {
    let args: Vec<String> = env::args().skip(1).collect();
    match args.as_slice() {
        [] => everything(),
        [only] if only == "cedar" => beside_cedar(),
        [format, entities] => at_scale(format, entities.parse()?),
        _ => bail!("usage: authority [cedar | json ENTITIES | toml ENTITIES]"),
    }
}

fn everything() -> Result<()> {
    beside_cedar()?;
    for format in ["json", "toml"] {
        for entities in ["10000", "100000", "1000000"] {
            // A process for each, so that each has its own peak of memory.
            let status = Command::new(env::current_exe()?).args([format, entities]).status()?;
            ensure!(status.success(), "{format} with {entities} entities failed");
        }
    }
    Ok(())
}

/// The institution, the size of its file, and the time from opening that to the first check.
fn load(world: &World, format: &str) -> Result<(Institution, u64, Duration)> {
    let path = env::temp_dir().join(format!("trias-bench-{}.{format}", process::id()));
    world.write(&path)?;
    let bytes = path.metadata()?.len();
    let began = Instant::now();
    let institution = Source::read(&path).and_then(|source| Institution::load(&source));
    let took = began.elapsed();
    fs::remove_file(path)?;
    Ok((institution?, bytes, took))
}

fn beside_cedar() -> Result<()> {
    const ENTITIES: usize = 10_000;
    const REQUESTS: usize = 1000;
    const PASSES: usize = 10;
    const ROUNDS: usize = 11;
    let world = World::new(ENTITIES);
    let (institution, ..) = load(&world, "json")?;
    let (requests, history) = (world.requests(REQUESTS, &world.all_companies()), History::default());
    let cedar = Cedar::new(ENTITIES, REQUESTS)?;

    // The rounds alternate, so that a change in the machine's load falls on both.
    let (mut ours, mut theirs) = (Vec::new(), Vec::new());
    for _ in 0..ROUNDS {
        ours.extend(
            (0..PASSES).map(|_| mean(&requests, |request| institution.check(request, &history, now()))),
        );
        theirs.extend((0..PASSES).map(|_| mean(&cedar.requests, |request| cedar.allows(request))));
    }
    let (ours, theirs) = (percentile(&mut ours, 50), percentile(&mut theirs, 50));
    println!("{ENTITIES} entities, median of {} passes over {REQUESTS} requests", ROUNDS * PASSES);
    println!("  Cedar {}: {theirs:.2?} a decision", cedar_policy::get_sdk_version());
    println!("  Trias: {ours:.2?} a check, {} pass", passing(&institution, &requests)?);
    println!("  Trias is {:.1} times as fast", theirs.div_duration_f64(ours));
    Ok(())
}

fn at_scale(format: &str, entities: usize) -> Result<()> {
    const REQUESTS: usize = 100_000;
    ensure!(entities >= 10_000, "the smallest institution has 10000 entities");
    let world = World::new(entities);
    let (institution, bytes, took) = load(&world, format)?;
    let history = History::default();
    println!("{entities} entities and {} relationships, {} MB of {format}", entities * 3, bytes / 1_000_000);
    println!("  load: {took:.2?}, peak memory {} MB", peak_megabytes()?);

    let bottom = world.chain.end - 10..world.chain.end;
    for (actor, actors) in [
        ("any company".to_owned(), world.all_companies()),
        (format!("in a group of {}", world.group.len()), world.group.clone()),
        (format!("at the foot of a chain {} deep", world.chain.len()), bottom),
        (format!("held by {} people", world.group.len()), world.listed.clone()),
    ] {
        let requests = world.requests(REQUESTS, &actors);
        let mut times: Vec<Duration> = (requests.chunks(1))
            .map(|one| mean(one, |request| institution.check(request, &history, now())))
            .collect();
        let (median, tail) = (percentile(&mut times, 50), percentile(&mut times, 99));
        println!(
            "  actor {actor}: p50 {median:.2?}, p99 {tail:.2?}, {} pass",
            passing(&institution, &requests)?
        );
    }

    // The first evidence finds the line of every fact.
    let mut request = world.requests(1, &world.all_companies());
    for request in &mut request {
        request.value_usd = Some(u64::MAX.into());
    }
    let first = mean(&request, |request| institution.explain(request, &history, now()));
    println!("  first evidence: {first:.2?}, peak memory of the whole run {} MB", peak_megabytes()?);
    Ok(())
}

fn mean<R, T>(requests: &[R], decide: impl Fn(&R) -> T) -> Duration {
    let began = Instant::now();
    for request in requests {
        black_box(decide(black_box(request)));
    }
    began.elapsed() / u32::try_from(requests.len()).unwrap_or(u32::MAX)
}

fn percentile(times: &mut [Duration], percent: usize) -> Duration {
    *times.select_nth_unstable(times.len() * percent / 100).1
}

/// The share that passes. An undetermined request would have skipped rules, so none may be.
fn passing(institution: &Institution, requests: &[Request]) -> Result<String> {
    let mut passed = 0;
    for request in requests {
        let assessment = institution.check(request, &History::default(), now());
        ensure!(assessment.missing.is_empty(), "a request lacks {:?}", assessment.missing);
        passed += usize::from(assessment.status() == Status::Pass);
    }
    Ok(format!("{}%", passed * 100 / requests.len()))
}

fn peak_megabytes() -> Result<u64> {
    let status = fs::read_to_string("/proc/self/status")?;
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).context("no VmHWM")?;
    Ok(peak.trim().trim_end_matches(" kB").parse::<u64>()? * 1024 / 1_000_000)
}
