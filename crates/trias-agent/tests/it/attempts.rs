//! Each attempt runs at most once.

use std::collections::BTreeSet;

use trias_agent::backend::{Call, Failure};
use trias_protocol::{
    Json,
    wire::{Dispatch, RefusalCode, Reply},
};

use crate::rig::{Chain, Counter, Rig, failure, in_ms, json, order, output};

fn repeatable(task: u32, attempt: u32) -> Dispatch {
    Dispatch { repeatable: true, ..order(task, attempt) }
}

#[tokio::test]
async fn a_repeat_or_a_later_attempt_gets_the_first_delivery() {
    let agent = Counter::new();
    let rig = Rig::new(agent.clone()).await;
    let first = rig.node.call(order(0, 1)).await.unwrap();
    for again in
        [order(0, 1), order(0, 2), repeatable(0, 3), Dispatch { deadline_ms: in_ms(0), ..order(0, 1) }]
    {
        assert_eq!(rig.node.call(again).await.unwrap(), first);
    }
    assert_eq!(agent.calls(), 1);
}

#[tokio::test]
async fn another_input_runs_only_as_a_new_and_repeatable_attempt() {
    let rig = Rig::new(Counter::new()).await;
    let changed = |order| Dispatch { input: json("2"), ..order };
    assert_eq!(output(rig.node.call(order(0, 1)).await), "1");
    for order in [repeatable(0, 1), order(0, 2)] {
        assert_eq!(rig.node.call(changed(order)).await.unwrap_err().code, RefusalCode::Conflict);
    }
    assert_eq!(output(rig.node.call(changed(repeatable(0, 2))).await), "2");
    assert_eq!(output(rig.node.call(order(0, 3)).await), "1");
    assert_eq!(output(rig.node.call(changed(order(0, 3))).await), "2");
}

#[tokio::test(flavor = "multi_thread")]
async fn concurrent_duplicates_share_one_run_and_other_tasks_do_not_wait() {
    let agent = Counter::held();
    let rig = Rig::new(agent.clone()).await;
    let calls: Vec<_> =
        (0..32).map(|task| [1, 1, 2].map(|attempt| rig.node.spawn(order(task, attempt)))).collect();
    agent.called(32).await;
    agent.release();
    let mut outputs = BTreeSet::new();
    for [first, twin, later] in calls {
        let first = output(first.await.unwrap());
        assert_eq!((&output(twin.await.unwrap()), &output(later.await.unwrap())), (&first, &first));
        outputs.insert(first);
    }
    assert_eq!((outputs.len(), agent.calls()), (32, 32));
}

#[tokio::test]
async fn a_call_goes_on_when_the_node_hangs_up() {
    let agent = Counter::held();
    let rig = Rig::new(agent.clone()).await;
    let first = rig.node.spawn(order(0, 1));
    agent.called(1).await;
    first.abort();
    assert!(first.await.unwrap_err().is_cancelled());
    // A whole exchange, in which the sidecar sees the closed connection.
    rig.node.cancel(&order(1, 1)).await;
    agent.release();
    assert_eq!(output(rig.node.call(order(0, 1)).await), "1");
}

#[tokio::test]
async fn a_failure_is_remembered_and_its_kind_decides_the_next_attempt() {
    let rig = Rig::new(|call: Call| async move {
        match (call.attempt, call.intent.as_str()) {
            (1, "temporary") => Err(Failure::Temporary("busy\n\u{1b}now".into())),
            (1, "permanent") => Err(Failure::Permanent("no".into())),
            (1, "uncertain") => Err(Failure::Uncertain("half".into())),
            (1, _) => panic!("a bug in the backend"),
            _ => Ok::<Json, _>(call.input),
        }
    })
    .await;
    let cases = [
        ("temporary", "busy  now", true, true),
        ("permanent", "no", false, true),
        ("uncertain", "half", false, false),
        ("panic", "the backend panicked", false, false),
    ];
    for (task, (intent, reason, retryable, runs_again)) in (0..).zip(cases) {
        for intent in [intent, "a second run would panic"] {
            let reply = rig.node.call(Dispatch { intent: intent.into(), ..order(task, 1) }).await;
            assert_eq!(failure(reply), (reason.into(), retryable));
        }
        let second = rig.node.call(order(task, 2)).await;
        assert_eq!(second != Ok(Reply::Unknown), runs_again, "{intent}: {second:?}");
        assert_eq!(output(rig.node.call(repeatable(task, 3)).await), r#"{"n":1}"#);
    }
}

#[tokio::test]
async fn a_late_dispatch_is_not_run() {
    let agent = Counter::new();
    let rig = Rig::new(agent.clone()).await;
    let (reason, retryable) = failure(rig.node.call(Dispatch { deadline_ms: in_ms(0), ..order(0, 1) }).await);
    assert!(reason.contains("had passed") && retryable, "{reason}");
    assert_eq!(output(rig.node.call(Dispatch { deadline_ms: u64::MAX, ..order(0, 2) }).await), "1");
}

#[tokio::test]
async fn cancelling_stops_that_attempt_whether_or_not_it_has_arrived() {
    let agent = Counter::held();
    let rig = Rig::new(agent.clone()).await;
    rig.node.cancel(&order(0, 1)).await;
    assert_eq!(failure(rig.node.call(order(0, 1)).await), ("cancelled before it began".into(), true));
    assert_eq!(agent.calls(), 0);

    let (doomed, spared) = (rig.node.spawn(repeatable(0, 2)), rig.node.spawn(order(1, 2)));
    agent.called(2).await;
    rig.node.cancel(&order(1, 1)).await;
    rig.node.cancel(&order(0, 2)).await;
    assert_eq!(failure(doomed.await.unwrap()), ("the node cancelled the call".into(), true));
    agent.release();
    let delivered = output(spared.await.unwrap());
    for attempt in [2, 3] {
        rig.node.cancel(&order(1, attempt)).await;
        assert_eq!(output(rig.node.call(order(1, attempt)).await), delivered);
    }
}

#[tokio::test]
async fn a_call_cut_off_by_shutdown_is_unknown() {
    let agent = Counter::held();
    let rig = Rig::new(agent.clone()).await;
    let _call = rig.node.spawn(order(0, 1));
    agent.called(1).await;
    let rig = Rig::start(rig.stop().await, agent.clone(), Chain::default()).await;
    assert_eq!(rig.node.call(order(0, 1)).await, Ok(Reply::Unknown));
    assert_eq!(agent.calls(), 1);
}

#[tokio::test]
async fn an_old_copy_of_a_dispatch_cannot_fetch_the_result() {
    let rig = Rig::new(Counter::new()).await;
    output(rig.node.call(order(0, 1)).await);
    let aged = |minutes: u64| Dispatch { deadline_ms: in_ms(0) - minutes * 60_000, ..order(0, 1) };
    assert_eq!(output(rig.node.call(aged(1)).await), "1");
    assert_eq!(rig.node.call(aged(6)).await.unwrap_err().code, RefusalCode::Expired);
}
