//! The export, held against the chain by somebody who has nothing else, and what a forger can do to it.

use std::fs;

use alloy_primitives::B256;
use serde_json::{Value, json, value::RawValue};
use trias_fabric::audit::{
    self, Audit,
    Conclusion::{self, Contradicted, Incomplete, Verified},
};
use trias_input::JsonStream;
use trias_protocol::{Anchor, Checkpoint, Entry, LogTree, MissionId, MissionStatus, Review, Tier};
use trias_testkit::{Rates, eventually};

use crate::rig::{Node, World, key, task};

const CONFLICT: &str = r#"{ from = "approver", kind = "owns", to = "vendor1", percent = 30 },"#;

/// The lines of an export.
#[derive(Clone)]
struct File(Vec<String>);

impl File {
    async fn of(world: &World, node: &Node) -> Self {
        let mut bytes = Vec::new();
        audit::export(&node.store, *world.contracts.deployment(), &mut bytes).await.unwrap();
        Self(String::from_utf8(bytes).unwrap().lines().map(String::from).collect())
    }

    async fn audit(&self, world: &World, until: Option<u64>) -> Audit {
        let text = self.0.join("\r\n");
        audit::verify(JsonStream::new("test", text.as_bytes()), world.contracts.rpc(), until).await.unwrap()
    }

    async fn is(&self, world: &World, conclusion: Conclusion, finding: &str) {
        let audit = self.audit(world, None).await;
        let found = audit.findings.iter().any(|it| it.message.contains(finding));
        assert!(audit.conclusion == conclusion && found, "no {conclusion:?} for {finding:?} in {audit:#?}");
    }

    /// The first line that has `text`.
    fn find(&self, text: &str) -> usize {
        self.0.iter().position(|line| line.contains(text)).unwrap()
    }

    fn seq(&self, line: usize) -> u64 {
        serde_json::from_str::<Value>(&self.0[line]).unwrap()["entry"]["text"]["seq"].as_u64().unwrap()
    }

    fn with(&self, change: impl FnOnce(&mut Vec<String>)) -> Self {
        let mut lines = self.0.clone();
        change(&mut lines);
        Self(lines)
    }

    fn replacing(&self, line: usize, old: &str, new: &str) -> Self {
        assert!(self.0[line].contains(old), "{}", self.0[line]);
        self.with(|lines| lines[line] = lines[line].replacen(old, new, 1))
    }

    /// Changes the history of approvals, and every hash of it in the logs.
    fn with_approvals(&self, change: impl Fn(&str) -> String) -> Self {
        let (mut file, mut old, mut new) = (self.0.join("\n"), B256::ZERO, B256::ZERO);
        for line in self.0.iter().filter(|line| line.starts_with(r#"{"approval""#)) {
            let text = line.split_once(r#""text":"#).unwrap().1.strip_suffix("}}").unwrap();
            (old, new) = (Entry::hash(old, text), Entry::hash(new, &change(text)));
            file = file.replace(text, &change(text)).replace(&old.to_string(), &new.to_string());
        }
        Self(file.lines().map(String::from).collect())
    }

    /// What a careful forger does after a change: numbers, counts and hashes fit again.
    fn resealed(self) -> Self {
        self.sealed().0
    }

    /// Also gives the root of the last log.
    fn sealed(mut self) -> (Self, Anchor) {
        let (mut tree, mut header, mut mission) = (LogTree::default(), 0, Value::Null);
        for at in 0..self.0.len() {
            let line = self.0[at].clone();
            if line.starts_with(r#"{"mission""#) {
                (tree, header, mission) = (LogTree::default(), at, serde_json::from_str(&line).unwrap());
            }
            let Some((_, rest)) = line.split_once(r#","at_ms":"#).filter(|_| line.starts_with(r#"{"entry""#))
            else {
                continue;
            };
            let text = format!(r#"{{"seq":{},"at_ms":{}"#, tree.size(), rest.strip_suffix("}}").unwrap());
            let id: B256 = mission["mission"]["id"].as_str().unwrap().parse().unwrap();
            let hash = Entry::hash(tree.last().unwrap_or(id), &text);
            tree.push(hash);
            mission["mission"]["entries"] = tree.size().into();
            self.0[at] =
                format!(r#"{{"entry":{{"hash":"{hash}","text":{}}}}}"#, RawValue::from_string(text).unwrap());
            self.0[header] = mission.to_string();
        }
        (self, tree.anchor())
    }
}

/// A mission with every tier and a task that is refused in mid-run, and one that is refused before escrow.
async fn record(world: &World, node: &Node) -> MissionId {
    let mut tasks = vec![
        task("panel", &[0, 1, 2], &[], json!({})),
        task("reviewed", &[0], &[0], json!({})),
        task("rerouted", &[1, 2], &[1], json!({ "agent2": "fine" })),
    ];
    tasks[0].tier = Tier::Consensus { quorum: 2 };
    tasks[1].tier = Tier::Reviewed { reviewer: key("reviewer").address() };
    let id = world.open(node, tasks).await;
    assert_eq!(node.fabric.run(id).await.unwrap().status, MissionStatus::Waiting);
    world.write_institution(CONFLICT);
    world.apply_institution().await;
    let doomed = World::plan(vec![task("doomed", &[1], &[], json!({}))]);
    assert_eq!(world.admit(node, doomed, "approver").await.status, MissionStatus::Refused);

    let output = node.fabric.output(id, 1).await.unwrap().unwrap().hash();
    let digest = Review { mission: id, task: 1, output }.digest(&world.contracts.domain());
    node.fabric.review(id, 1, key("reviewer").sign(&digest)).await.unwrap();
    assert_eq!(node.fabric.run(id).await.unwrap().status, MissionStatus::Completed);
    id
}

#[tokio::test]
async fn promise_7_the_record_proves_itself_and_names_what_was_changed() {
    let world = &World::new().await;
    let node = world.node().await;
    record(world, &node).await;
    let file = File::of(world, &node).await;
    node.stop().await;

    let audit = file.audit(world, None).await;
    let [paid, refused] = audit.missions.clone().try_into().unwrap();
    assert_eq!(
        (audit.conclusion, paid.anchored, refused.anchored),
        (Verified, paid.entries, 0),
        "{audit:#?}"
    );
    assert_eq!((paid.verdicts, paid.signatures, paid.payments, refused.verdicts), (7, 6, 3, 2));
    assert!(paid.roots >= 3, "{paid:?}");
    file.is(world, Verified, "entries 0 to 3: not anchored").await;
    assert_eq!(file.clone().resealed().audit(world, None).await, audit);

    let (delivery, verified) = (file.find(r#""output":"fine""#), file.find(r#""event":"verified""#));
    let (seq, last) = (file.seq(delivery), file.find(r#""event":"reconciled""#));
    let changed = file.replacing(delivery, "fine", "else");
    let dropped = file.with(|lines| drop(lines.remove(delivery)));
    let swapped = file.with(|lines| lines.swap(delivery, delivery + 1));
    let shortened = file.with(|lines| drop(lines.drain(last - 1..=last)));
    let tail = format!("entries {} to {}", file.seq(last - 1), file.seq(last));
    let backdated = file.replacing(verified, r#""at_ms":1"#, r#""at_ms":"#);
    let approval = file.find(r#"{"approval":{"number":0"#);
    let second = file.find(r#"{"mission":{"number":1"#);
    let careless = [
        (changed.clone(), format!("entry {seq}: changed")),
        (dropped.clone(), format!("entry {seq}: dropped")),
        (swapped.clone(), format!("entry {seq}: out of order")),
        (shortened.clone(), format!("{tail}: cut off")),
        (
            file.with(|lines| lines.insert(delivery, lines[delivery].clone())),
            format!("entry {seq}: in the file twice"),
        ),
        (file.with(|lines| lines.truncate(second)), "the file is cut off".into()),
        (
            file.with(|lines| lines[delivery].truncate(90)),
            format!("line {}: it cannot be read", delivery + 1),
        ),
        (
            file.with(|lines| drop(lines.drain(second..lines.len() - 1))),
            "the log of approval 1 is not".into(),
        ),
        (file.replacing(file.find("percent = 30"), "percent = 30", "percent = 3"), "file was changed".into()),
        (file.replacing(approval, r#""usd":"50""#, r#""usd":"5""#), "approval 0 in the file is not".into()),
        (file.replacing(approval + 1, "true", "false"), "rests on other approvals".into()),
        (file.replacing(0, r#""first_block":"#, r#""first_block":1"#), "were not set up".into()),
    ];
    let careful = [
        (
            file.with_approvals(|text| text.replace("true", "false")),
            "admits a plan that the pre-check refuses".into(),
        ),
        (changed, format!("entry {seq}: its output is not what a key of the agent `agent2` signed")),
        (dropped, format!("entry {seq}: it verifies an output that was not delivered")),
        (swapped, "not as anchored".into()),
        (backdated.clone(), "not as anchored".into()),
        (
            file.replacing(file.find("admitted"), r#""price":"10""#, r#""price":"1""#),
            "not the one that was approved".into(),
        ),
        (
            file.replacing(file.find(r#""event":"refused""#), "REJECT", "UNDETERMINED"),
            "does not reach".into(),
        ),
    ];
    for (forged, finding) in careless.into_iter().chain(careful.map(|(file, it)| (file.resealed(), it))) {
        forged.is(world, Contradicted, &finding).await;
    }
    shortened.resealed().is(world, Incomplete, &format!("{tail}: anchored by block")).await;
    let gone = file.with(|lines| drop(lines.splice(1.., [r#"{"end":{"missions":0}}"#.to_owned()])));
    gone.is(world, Incomplete, "the file lacks the mission").await;

    // Nothing but the anchors betrays this one, and they narrow it down to one checkpoint's entries.
    let [first, last] = backdated.resealed().audit(world, None).await.findings[0].entries.unwrap();
    assert!((first..=last).contains(&file.seq(verified)) && last < seq, "{first} to {last}");
}

#[tokio::test]
async fn a_node_that_skips_its_own_check_is_found_out_although_its_log_is_anchored() {
    let world = &World::new().await;
    let node = world.node().await;
    let id = world.open(&node, vec![task("a", &[1], &[], json!({}))]).await;
    let (mission, _) = node.fabric.signed_plan(id).await.unwrap();
    world.write_institution(CONFLICT);
    world.apply_institution().await;
    assert_eq!(node.fabric.run(id).await.unwrap().status, MissionStatus::Refused);
    let file = File::of(world, &node).await;

    // The thief goes on from the honest log, with the refusal's basis and the node's key.
    let refusal =
        file.0[file.find(r#""event":"refused""#)].replace(r#""refused""#, r#""cleared","attempt":0"#);
    let (forged, anchor) = file.with(|lines| lines.insert(lines.len() - 1, refusal)).sealed();
    let checkpoint = Checkpoint::sign(mission.domain(), id, mission.tree(), anchor, Vec::new(), &key("node"));
    node.stop().await;
    world.send("thief", world.contracts.checkpoint(&checkpoint.unwrap())).await;
    let audit = forged.audit(world, None).await;
    assert_eq!((audit.missions[0].anchored, audit.findings.len()), (anchor.size, 1), "{audit:#?}");
    forged
        .is(world, Contradicted, &format!("entry {}: it clears what the pre-check refuses", anchor.size - 1))
        .await;
}

#[tokio::test]
async fn an_early_export_holds_for_its_own_block_and_a_restored_backup_shows_what_it_lost() {
    let mut world = World::new().await;
    world.settings.batch = 1;
    let (world, tasks) =
        (&world, vec![task("a", &[0], &[], json!({})), task("b", &[1], &[0], json!({ "block": true }))]);
    let node = world.node().await;
    let id = world.open(&node, tasks).await;
    node.stop().await;
    let (database, backup) = (world.dir.path().join("trias.db"), world.dir.path().join("backup"));
    fs::copy(&database, &backup).unwrap();

    let node = world.node().await;
    node.fabric.resume().await.unwrap();
    world.calls.reach("b", 1).await;
    eventually("the first task is paid", async || world.paid().await == [1, 0, 0]).await;
    let (early, block) = (File::of(world, &node).await, world.contracts.rpc().head().await.unwrap().number);
    assert_eq!(early.audit(world, None).await.conclusion, Verified);
    node.stop().await;
    fs::copy(&backup, &database).unwrap();
    world.calls.open_gate();
    let node = world.node().await;
    assert_eq!(node.fabric.run(id).await.unwrap().status, MissionStatus::Completed);

    early.is(world, Incomplete, "exported before that block").await;
    assert_eq!(early.audit(world, Some(block)).await.conclusion, Verified);
    let restored = File::of(world, &node).await;
    restored.is(world, Incomplete, "lost when the node was restored").await;
    let [audit] = restored.audit(world, None).await.missions.try_into().unwrap();
    assert_eq!((audit.anchored, audit.payments), (audit.entries, 1));
}

#[tokio::test]
async fn one_entry_is_proven_without_the_others_and_through_a_poor_provider() {
    let world = &World::new().await;
    let node = world.node().await;
    let id = record(world, &node).await.to_string();
    let file = File::of(world, &node).await;
    node.stop().await;
    world.link.set(|link| {
        link.rates = Rates { rate_limit: 50, ..Rates::default() };
        (link.max_log_range, link.state_depth) = (Some(5), Some(2));
    });
    let (rpc, text) = (trias_chain::Rpc::from_transport(world.link.clone()), file.0.join("\n"));
    let prove = async |mission: &str, seq| {
        let mut proof = Vec::new();
        audit::prove(JsonStream::new("test", text.as_bytes()), &rpc, mission, seq, &mut proof).await?;
        Ok::<_, audit::AuditError>(File(
            String::from_utf8(proof).unwrap().lines().map(String::from).collect(),
        ))
    };

    let seq = file.seq(file.find(r#""output":"fine""#));
    let proof = prove(&id[..10], seq).await.unwrap();
    assert_eq!((proof.0.len(), proof.0.concat().contains("panel")), (3, false));
    proof.is(world, Verified, &format!("entry {seq}: under the root")).await;
    proof.replacing(1, "fine", "else").is(world, Contradicted, "leads to no root").await;
    proof
        .replacing(1, &format!(r#""seq":{seq}"#), r#""seq":1"#)
        .is(world, Contradicted, "leads to no root")
        .await;

    let refused = file.audit(world, None).await.missions[1].id.to_string();
    for (mission, seq, cause) in
        [(&*id, 999, "no intact entry"), ("0x", 0, "several"), (&refused, 0, "no root")]
    {
        let error = prove(mission, seq).await.err().unwrap().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[tokio::test]
async fn an_edition_that_a_reorg_took_off_the_chain_is_a_gap_and_no_fault() {
    let world = &World::new().await;
    world.chain.set_finality_lag(50, 50);
    let node = world.node().await;
    let id = world.open(&node, vec![task("a", &[0], &[], json!({ "block": true }))]).await;
    world.write_institution("# amended");
    world.apply_institution().await;
    node.fabric.resume().await.unwrap();
    world.calls.reach("a", 1).await;
    world.contracts.rpc().reorg(1).await.unwrap();
    world.calls.open_gate();
    assert_eq!(node.fabric.run(id).await.unwrap().status, MissionStatus::Completed);
    File::of(world, &node).await.is(world, Incomplete, "which the chain does not show").await;
}
