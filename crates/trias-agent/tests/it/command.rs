//! Programs as backends.

use std::{fs, os::unix::fs::symlink, path::Path};

use tempfile::TempDir;
use trias_agent::backend::Command;
use trias_protocol::wire::{Dispatch, Refusal, Reply};

use crate::rig::{Rig, ends, failure, in_ms, json, order, output, rerun, until};

fn sh(script: &str) -> Command {
    Command::new("sh", ["-c", script])
}

async fn run(command: Command, order: Dispatch) -> Result<Reply, Refusal> {
    Rig::new(command).await.node.call(order).await
}

#[tokio::test]
async fn passes_json_larger_than_a_pipe_whether_or_not_it_is_read() {
    let text = format!("\"{}\"", "x".repeat(300_000));
    let big = Dispatch { input: json(&text), ..order(0, 1) };
    assert!(output(run(Command::new("cat", ["-"]), big.clone()).await) == text);
    assert_eq!(
        output(run(sh(r#"printf '\357\273\277{"b": 1.0, "a": 2}\r\n'"#), big).await),
        r#"{"a":2,"b":1}"#
    );
}

#[tokio::test]
async fn finds_a_relative_program_in_its_directory_and_uses_no_shell() {
    let dir = TempDir::new().unwrap();
    symlink("/bin/sh", dir.path().join("sh")).unwrap();
    fs::write(dir.path().join("agent.sh"), r#"printf '"%s"' "$1""#).unwrap();
    let command = Command::new("./sh", ["agent.sh", "$HOME; *"]).current_dir(dir.path());
    assert_eq!(output(run(command, order(0, 1)).await), r#""$HOME; *""#);
}

#[tokio::test]
async fn gives_the_intent_and_job_but_no_secret() {
    // A test cannot safely change its own environment, so it starts itself again with the secret set.
    if std::env::var_os("TRIAS_AGENT_KEY").is_none() {
        let dir = TempDir::new().unwrap();
        let mut again = rerun("command::gives_the_intent_and_job_but_no_secret");
        again.env("TRIAS_AGENT_KEY", "secret").env("KEPT", "yes").env("PASSED", dir.path().join("passed"));
        assert!(again.status().await.unwrap().success() && dir.path().join("passed").exists());
        return;
    }
    let script = r#"printf '"%s|%s|%s|%s"' "$TRIAS_AGENT_KEY" "$KEPT" "$TRIAS_INTENT" "$TRIAS_ATTEMPT""#;
    let order = Dispatch { intent: "$(id) é".into(), ..order(0, 4) };
    assert_eq!(output(run(sh(script), order).await), r#""|yes|$(id) é|4""#);
    fs::write(std::env::var_os("PASSED").unwrap(), "").unwrap();
}

#[tokio::test]
async fn the_job_id_outlasts_attempts_but_not_tasks() {
    let rig = Rig::new(sh("echo $TRIAS_JOB_ID >&2; exit 75")).await;
    let job = async |task, attempt| failure(rig.node.call(order(task, attempt)).await).0;
    assert!(job(0, 1).await.contains(": 0x"));
    assert_eq!(job(0, 1).await, job(0, 2).await);
    assert_ne!(job(0, 1).await, job(1, 1).await);
}

#[tokio::test]
async fn no_kind_of_failure_passes_for_a_result() {
    // Whether it is retryable for a task that is not repeatable, and for one that is.
    let cases = [
        (sh("echo 1; echo oops >&2; exit 1"), "(exit status: 1): oops", [false, true]),
        (sh("echo 1; kill -9 $$"), "signal: 9", [false, true]),
        (sh("exit 75"), "exit status: 75", [true, true]),
        (sh("exit 65"), "exit status: 65", [false, false]),
        (sh("true"), "no output", [false, false]),
        (sh("echo 1; echo 2"), "trailing characters", [false, false]),
        (sh("yes").max_output_bytes(1000), "limit of 1000 bytes", [false, false]),
        (sh("yes | head -c 1000000 >&2; echo end >&2; exit 1"), "y y end", [false, true]),
        (Command::new("./no-such-agent", ["x"]), "cannot start `./no-such-agent`", [false, false]),
    ];
    for (command, words, retryable) in cases {
        let rig = Rig::new(command).await;
        for (task, (repeatable, expected)) in (0..).zip([false, true].into_iter().zip(retryable)) {
            let (reason, retryable) = failure(rig.node.call(Dispatch { repeatable, ..order(task, 1) }).await);
            assert!(reason.contains(words) && reason.len() < 1100, "{reason}");
            assert_eq!(retryable, expected, "{reason}");
        }
    }
}

#[tokio::test]
async fn an_output_may_have_just_its_limit() {
    let rig = Rig::new(sh("printf '%1000s' 1").max_output_bytes(1000)).await;
    assert_eq!(output(rig.node.call(order(0, 1)).await), "1");
}

/// Starts a grandchild that would outlive the test, writes down its id, and then runs `then`.
fn parent(dir: &Path, then: &str) -> Command {
    sh(&format!("sleep 300 & echo $! > new; mv new pid; {then}")).current_dir(dir)
}

async fn grandchild_ends(dir: &Path) {
    ends(fs::read_to_string(dir.join("pid")).unwrap().trim()).await;
}

#[tokio::test]
async fn the_process_group_ends_with_the_program() {
    let dir = TempDir::new().unwrap();
    assert_eq!(output(run(parent(dir.path(), "echo 1"), order(0, 1)).await), "1");
    grandchild_ends(dir.path()).await;
}

#[tokio::test]
async fn the_process_group_ends_at_the_deadline() {
    let dir = TempDir::new().unwrap();
    let rig = Rig::new(parent(dir.path(), "wait")).await;
    // On a loaded machine a short deadline can pass before the program has started.
    for task in 0.. {
        let reply = rig.node.call(Dispatch { deadline_ms: in_ms(200 << task), ..order(task, 1) }).await;
        if dir.path().join("pid").exists() {
            assert_eq!(failure(reply), ("the agent did not answer by the deadline".into(), false));
            break;
        }
        assert!(task < 8, "{reply:?}");
    }
    grandchild_ends(dir.path()).await;
}

#[tokio::test]
async fn the_process_group_ends_on_cancellation_and_when_the_sidecar_is_dropped() {
    for cancel in [true, false] {
        let dir = TempDir::new().unwrap();
        let rig = Rig::new(parent(dir.path(), "wait")).await;
        let _call = rig.node.spawn(order(0, 1));
        until("the program runs", async || dir.path().join("pid").exists()).await;
        if cancel {
            rig.node.cancel(&order(0, 1)).await;
        } else {
            rig.server.abort();
        }
        grandchild_ends(dir.path()).await;
    }
}

#[tokio::test]
async fn the_process_group_ends_when_the_sidecar_is_killed() {
    if let Some(dir) = std::env::var_os("VICTIM_DIR") {
        // One that has ended must not take the other off the watchdog's list.
        let hanging = Rig::new(parent(dir.as_ref(), "read -r input; touch fed; wait")).await;
        let call = hanging.node.spawn(order(0, 1));
        assert_eq!(output(run(sh("echo 1"), order(0, 1)).await), "1");
        fs::write(Path::new(&dir).join("ready"), "").unwrap();
        panic!("outlived its call: {:?}", call.await);
    }
    let dir = TempDir::new().unwrap();
    let mut victim = rerun("command::the_process_group_ends_when_the_sidecar_is_killed");
    let mut victim = victim.env("VICTIM_DIR", dir.path()).env("TMPDIR", dir.path()).spawn().unwrap();
    until("the program runs", async || ["fed", "ready"].iter().all(|name| dir.path().join(name).exists()))
        .await;
    victim.kill().await.unwrap();
    grandchild_ends(dir.path()).await;
}
