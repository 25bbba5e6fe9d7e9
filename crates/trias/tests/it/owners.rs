//! An agent's owner, who has only its own keys and the deployment's manifest.

use std::{
    fs,
    io::{Read, Write},
    net::TcpStream,
    path::PathBuf,
    time::Duration,
};

use alloy_primitives::{B256, U256};
use rustix::process::Signal;
use serde_json::{Value, json};
use trias_protocol::{Checkpoint, Key};
use trias_testkit::Anvil;

use crate::rig::{Ended, Project, RUN, Running, eventually};

const SERVE: &str = "agent serve helper --service echo --listen 127.0.0.1:0";

/// The organization's project and the owner's directory, on one chain.
struct World {
    project: Project,
    home: Project,
    /// The owner's keys at hand.
    keys: Vec<&'static str>,
    _anvil: Anvil,
}

fn secret(name: &str) -> B256 {
    alloy_primitives::keccak256(name)
}

fn address(name: &str) -> alloy_primitives::Address {
    Key::from_secret(secret(name)).unwrap().address()
}

impl World {
    fn new() -> Self {
        let anvil = Anvil::start(&[]);
        let project = Project::scripted().on(anvil.url());
        project.trias(&["deploy"]).exits(0);
        let home = Project::empty();
        home.write("trias.toml", format!("[chain]\nrpc_urls = [\"{}\"]\n", anvil.url()));
        home.write("deployment.json", project.read(".trias/deployment.json"));
        project.on_chain(async |site| {
            for name in ["acme", "helper"] {
                site.contracts().rpc().set_balance(address(name), U256::from(u64::MAX)).await.unwrap();
            }
            let mint = site.contracts().mint(address("acme"), 100_000_000);
            site.send(&trias_node::Step::new(&site.party("treasury").unwrap(), "mint", mint)).await.unwrap();
        });
        Self { project, home, keys: vec!["acme", "helper"], _anvil: anvil }
    }

    /// Runs `trias` as the owner. `line` is split at spaces.
    fn spawn(&self, line: &str) -> Running {
        let mut command = self.home.command(&line.split(' ').collect::<Vec<_>>());
        for name in &self.keys {
            command.env(format!("TRIAS_KEY_{}", name.to_uppercase()), secret(name).to_string());
        }
        Running::start(&mut command)
    }

    fn owner(&self, line: &str) -> Ended {
        self.spawn(line).wait()
    }

    fn shown(&self) -> Value {
        self.owner("agent show helper --json").exits(0).json()
    }

    /// Starts a sidecar for `cat`, and gives its address.
    fn serve(&self) -> (Running, String) {
        let mut sidecar = self.spawn(&format!("{SERVE} -- cat"));
        let Some(line) = sidecar.next_line(|line| line.starts_with("Serving")) else {
            panic!("{}", sidecar.wait().stderr);
        };
        (sidecar, line.split(' ').nth(3).unwrap().trim_end_matches('.').to_owned())
    }

    /// Has the organization take the agent on, for a mission with `tasks`.
    fn hire(&self, sidecar: &str, tasks: &str) {
        let entity = |id, kind| format!("{{ id = \"{id}\", kind = \"{kind}\" }},\n");
        let entities =
            format!("entities = [\n{}{}", entity("acme", "organization"), entity("helper", "agent"));
        self.project.edit("institution.toml", "entities = [", &entities);
        let operates = "\n[[relationships]]\nfrom = \"acme\"\nkind = \"operates\"\nto = \"helper\"\n";
        self.project.append("institution.toml", operates);
        for name in ["acme", "helper"] {
            self.project.trias(&["key", "enroll", name, &address(name).to_string()]).exits(0);
        }
        let service =
            format!("\n[[services]]\nname = \"echo\"\nagent = \"helper\"\nendpoint = \"http://{sidecar}\"\n");
        self.project.append("trias.toml", &service);
        self.project.mission(tasks);
    }

    fn journal(&self) -> PathBuf {
        fs::read_dir(self.home.path(".trias/agents")).unwrap().next().unwrap().unwrap().path()
    }

    fn claims(&self) -> Vec<Checkpoint> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let claims = runtime.block_on(trias_agent::claims(&self.journal(), 0, 100)).unwrap();
        claims.into_iter().map(|claim| claim.checkpoint).collect()
    }
}

fn hand_over(sidecar: &str, checkpoint: &Checkpoint) {
    let (mut stream, body) = (TcpStream::connect(sidecar).unwrap(), json!(checkpoint).to_string());
    let head = format!("POST /v1/claim HTTP/1.1\r\nconnection: close\r\ncontent-length: {}", body.len());
    write!(stream, "{head}\r\n\r\n{body}").unwrap();
    let mut answer = String::new();
    stream.read_to_string(&mut answer).unwrap();
    assert!(answer.starts_with("HTTP/1.1 204"), "{answer}");
}

#[test]
fn promise_5_an_agent_gets_its_money_with_the_command_line_once_the_node_is_gone() {
    let mut world = World::new();
    let (sidecar, at) = world.serve();
    world.hire(
        &at,
        r#"tasks = [
            { id = "gate", intent = "Wait", service = "a", price = 1 },
            { id = "one", intent = "Echo", service = "echo", price = 10, after = ["gate"] },
            { id = "two", intent = "Echo", service = "echo", price = 20, after = ["one"] },
            { id = "three", intent = "Echo", service = "echo", price = 30, after = ["two"] },
        ]"#,
    );
    let project = &world.project;
    project.append("trias.toml", "\n[node]\nbatch = 1\n");
    project.hold("a");
    let node = project.spawn(RUN);
    eventually("the mission is under way", || project.calls()[0] == 1);
    // Without gas the node still works and attests, and can settle nothing.
    project.on_chain(async |site| {
        site.contracts()
            .rpc()
            .set_balance(site.keyring().node().unwrap().address(), U256::ZERO)
            .await
            .unwrap();
    });
    project.release("a");
    let handed = |task| world.claims().iter().any(|claim| claim.tasks() == [task]);
    eventually("the sidecar has its claims", || [1, 2, 3].into_iter().all(handed));
    let other = || project.trias(&["agent", "show", "ledger_agent", "--json"]).json();
    eventually("the other agent has its claim", || other()["unclaimed_tasks"] == 1);
    node.signal(Signal::KILL);
    node.wait();
    assert_eq!((&world.shown()["settled_tasks"], &world.shown()["unclaimed_tasks"]), (&json!(0), &json!(3)));

    // Have them arrive in the worst order.
    let mut claims = world.claims();
    claims.sort_by_key(|claim| std::cmp::Reverse(claim.tasks()));
    drop(sidecar);
    fs::remove_dir_all(world.journal()).unwrap();
    let (sidecar, at) = world.serve();
    for claim in &claims {
        hand_over(&at, claim);
    }
    sidecar.signal(Signal::KILL);
    sidecar.wait();

    world.owner("service publish helper echo -- tac").exits(1).says("trias agent claim");
    world.owner("agent claim helper").exits(3).says("a task before it is not settled");
    project.trias(&["agent", "claim", "ledger_agent"]).exits(0).says("Settled 1 task, and withdrew 0.99");

    // The agent's own key can relay, and only the principal's can collect.
    world.keys = vec!["helper"];
    let relayed =
        world.owner(&format!("agent claim helper --principal {} --json", address("acme"))).exits(0).json();
    assert_eq!(relayed, json!({"settled": 3, "withdrawn": "0", "credit": "59.4", "unpaid": []}));
    world.keys = vec!["acme"];
    world.owner("agent claim helper").exits(0).says("Settled 0 tasks, and withdrew 59.4");
    assert_eq!((&world.shown()["balance"], &world.shown()["unclaimed_tasks"]), (&json!("159.4"), &json!(0)));
}

#[test]
fn one_command_puts_an_agent_to_paid_work_and_never_changes_its_version() {
    let world = World::new();
    world.owner(&format!("{SERVE} --mcp-tool t -- false")).exits(2).says("cannot be asked for its schemas");
    world.owner(&format!("{SERVE} -- ./agent.py")).exits(2).says("no executable file");
    world.owner("gov show").exits(0).says("Governor");
    world.owner("agent list").exits(0).says("No agent is registered");
    let (sidecar, at) = world.serve();
    world.hire(&at, r#"tasks = [{ id = "t", intent = "Echo", service = "echo", price = 10 }]"#);
    world.project.run().exits(0);
    eventually("the sidecar has its claim", || !world.claims().is_empty());
    world.owner("withdraw --as acme --to helper").exits(0).says("9.9");

    world.owner(&format!("{SERVE} -- cat")).exits(1).says("another sidecar");
    world.owner("service publish helper echo -- tac").exits(1).says("its sidecar is running");
    sidecar.signal(Signal::TERM);
    sidecar.wait().exits(0);

    // The mission is closed, and once that is final a sidecar forgets it.
    assert_eq!(world.claims().len(), 1);
    world.project.on_chain(async |site| site.contracts().rpc().mine(70).await.unwrap());
    let restarted = world.serve();
    eventually("the journal is pruned", || world.claims().is_empty());
    drop(restarted);
    world.owner(&format!("{SERVE} -- tac")).exits(2).says("differs from its published version 1");
    world.owner("service publish helper echo -- tac").exits(0).says("version 2");
    world.owner("service publish helper echo -- tac").exits(0).says("nothing to do");
}

#[test]
fn an_owner_manages_stake_keys_services_and_identity() {
    let mut world = World::new();
    world.owner("agent stake helper 1").exits(2).says("has registered no agent `helper`");
    world.owner("agent register helper --stake 30").exits(0);
    world.owner("agent register helper --stake 30").exits(0).says("nothing to do");
    world.owner("agent stake helper 20.5").exits(0);
    world.owner("agent stake helper 50").exits(1).says("it lacks 0.5");
    world.owner("agent unbond helper 51").exits(2).says("a stake of only 50.5");
    world.owner("agent unbond helper 10").exits(0);
    world.owner("agent withdraw helper").exits(3).says("withdraw the 10");
    world.project.on_chain(async |site| {
        let rpc = site.contracts().rpc();
        rpc.advance_time(Duration::from_hours(8 * 24)).await.unwrap();
        rpc.mine(1).await.unwrap();
    });
    world.owner("agent withdraw helper").exits(0);
    let shown = world.shown();
    assert_eq!([&shown["stake"], &shown["unbonding"], &shown["balance"]], ["40.5", "0", "59.5"]);

    world.keys.push("fresh");
    world.owner("agent rotate-key helper fresh").exits(1).says("could not be checked");
    world.owner("agent rotate-key helper fresh --force").exits(0);
    world.owner("agent suspend helper").exits(0);
    let shown = world.shown();
    assert_eq!((&shown["key"], &shown["status"]), (&json!(address("fresh")), &json!("suspended")));
    world.owner("agent suspend helper --undo").exits(0);

    let leaky = world.owner("service register helper sum --endpoint https://me:hunter2@agent.example");
    assert!(!leaky.exits(2).says("will be public").stderr.contains("hunter2"));
    for name in ["sum", "old"] {
        world.owner(&format!("service register helper {name} --endpoint https://agent.example")).exits(0);
    }
    world.owner("service publish helper sum").exits(2).says("--code-hash");
    let publish = format!("service publish helper sum --code-hash {}", B256::repeat_byte(7));
    world.owner(&publish).exits(1).says("could not be checked").says("where the sidecar ran");
    world.owner(&format!("{publish} --force")).exits(0);
    world.owner("service retire helper old").exits(0);
    let services = world.owner("service list --json").exits(0).json()["services"].take();
    assert_eq!(json!([services[0]["version"], services[1]["active"]]), json!([2, false]));
    world.owner("agent show helper").exits(0).says("helper is active").says("retired");

    let registry = format!("eip155:84532:{}", address("registry"));
    world.owner(&format!("agent identity helper {registry}")).exits(2).says("eip155:CHAIN:REGISTRY:ID");
    world.owner(&format!("agent identity helper {registry}:42")).exits(0);
    let file = world.owner("agent export helper --json").exits(0).json();
    assert_eq!(file["type"], "https://eips.ethereum.org/EIPS/eip-8004#registration-v1");
    assert_eq!(file["registrations"], json!([{"agentId": 42, "agentRegistry": registry}]));
    let offered = file["services"].as_array().unwrap();
    assert_eq!((offered.len(), &offered[0]["endpoint"]), (1, &json!("https://agent.example/")));

    // Without the principal's key, a change is given as a transaction for its wallet.
    world.keys.clear();
    let waiting =
        world.owner(&format!("agent identity helper --undo --principal {} --json", address("acme")));
    assert!(waiting.exits(3).json()["waiting"][0]["data"].is_string());
}
