//! The commands of `docker-compose.yml`, with their settings, as plain processes.

use std::{collections::BTreeMap, fs, net::TcpListener, path::Path, process::Command};

use reqwest::Method;
use serde_json::Value;
use trias_testkit::{Postgres, foundry_tool};

use super::{NODE, Node, send};
use crate::rig::{Project, RUN, Running, eventually};

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");

/// The file's services on one machine: each host and port becomes a free port on loopback.
struct Stack {
    services: Value,
    dockerfile: String,
    ports: BTreeMap<String, u16>,
    database: Postgres,
    volume: Project,
}

fn read(name: &str) -> String {
    fs::read_to_string(Path::new(ROOT).join(name)).unwrap()
}

fn words(list: &Value) -> Vec<String> {
    list.as_array().into_iter().flatten().map(|word| word.as_str().unwrap().to_owned()).collect()
}

impl Stack {
    fn new() -> Self {
        let mut file: yaml_serde::Value = yaml_serde::from_str(&read("docker-compose.yml")).unwrap();
        file.apply_merge().unwrap();
        let services = serde_json::to_value(&file["services"]).unwrap();
        let names = services.as_object().unwrap().keys();
        let free: Vec<_> =
            names.map(|name| (name.clone(), TcpListener::bind("127.0.0.1:0").unwrap())).collect();
        let (database, volume) = (Postgres::start(), Project::empty());
        let ports = free.into_iter().map(|(name, free)| (name, free.local_addr().unwrap().port())).collect();
        Self { services, dockerfile: read("Dockerfile"), ports, database, volume }
    }

    /// What follows the Dockerfile's last line that starts with `keyword`.
    fn image(&self, keyword: &str) -> &str {
        self.dockerfile.lines().rev().find_map(|line| line.strip_prefix(keyword)).unwrap()
    }

    /// The port that a service listens on in its container.
    fn inner_port(&self, service: &str) -> &str {
        match service {
            "anvil" => "8545",
            "node" => self.image("EXPOSE "),
            _ => "7421",
        }
    }

    /// A word of `service`, as it must be here.
    fn translate(&self, service: &str, word: &str) -> String {
        let (inner, outer) = (self.inner_port(service), self.ports[service]);
        match word {
            "0.0.0.0" => return "127.0.0.1".into(),
            _ if word == inner => return outer.to_string(),
            _ if word.starts_with("postgres://") => return self.database.url(),
            _ => {}
        }
        let own = ["0.0.0.0", "127.0.0.1"].map(|host| (format!("{host}:{inner}"), outer));
        let others =
            self.ports.iter().map(|(name, port)| (format!("{name}:{}", self.inner_port(name)), *port));
        let places = own.into_iter().chain(others);
        places.fold(word.to_owned(), |word, (place, port)| word.replace(&place, &format!("127.0.0.1:{port}")))
    }

    /// As `docker compose exec SERVICE` would run it.
    fn exec(&self, service: &str, words: &[String]) -> Command {
        let tools = [env!("CARGO_BIN_EXE_trias").into(), foundry_tool("anvil"), foundry_tool("cast")];
        let system = std::env::var_os("PATH").unwrap();
        let path =
            tools.iter().map(|tool| tool.parent().unwrap().to_owned()).chain(std::env::split_paths(&system));
        let mut command = Command::new(&words[0]);
        command
            .args(words[1..].iter().map(|word| self.translate(service, word)))
            .current_dir(self.volume.dir());
        command.env_clear().env("PATH", std::env::join_paths(path).unwrap());
        let of_image = self.image("ENV ").split(' ').map(|pair| pair.split_once('=').unwrap());
        let own = self.services[service]["environment"].as_object().into_iter().flatten();
        for (name, value) in of_image.chain(own.map(|(name, value)| (name.as_str(), value.as_str().unwrap())))
        {
            command.env(name, self.translate(service, value));
        }
        command
    }

    fn command(&self, service: &str) -> Command {
        let of_image = serde_json::from_str(self.image("ENTRYPOINT ")).unwrap();
        let entrypoint = self.services[service].get("entrypoint").unwrap_or(&of_image);
        self.exec(service, &[words(entrypoint), words(&self.services[service]["command"])].concat())
    }

    #[track_caller]
    fn until_healthy(&self, service: &str) {
        let check = match words(&self.services[service]["healthcheck"]["test"]).split_first() {
            Some((_, own)) => own.to_vec(),
            None => serde_json::from_str(self.image("  CMD ")).unwrap(),
        };
        eventually(&format!("{service} is healthy"), || {
            std::thread::sleep(std::time::Duration::from_millis(100));
            self.exec(service, &check).output().unwrap().status.success()
        });
    }
}

#[test]
fn the_compose_file_runs_a_mission_that_a_second_node_can_answer_for() {
    let stack = Stack::new();
    assert!(!["root", "0"].contains(&stack.image("USER ").split(':').next().unwrap()));
    let _anvil = Running::start(&mut stack.command("anvil"));
    stack.until_healthy("anvil");
    for _ in 0..2 {
        Running::start(&mut stack.command("setup")).wait().exits(0);
    }
    let agents: Vec<_> = stack.ports.keys().filter(|name| name.ends_with("-agent")).collect();
    let _sidecars: Vec<_> = agents.iter().map(|agent| Running::start(&mut stack.command(agent))).collect();
    let egress = stack.services["node"]["environment"]["TRIAS_EGRESS"].as_str().unwrap();
    for agent in agents {
        stack.until_healthy(agent);
        assert!(egress.split(',').any(|host| host == agent), "the node may not call {agent}");
    }
    let node = Node::start_with(&stack.volume, &mut stack.command("node"));
    stack.until_healthy("node");

    let trias = |args: &[&str]| {
        let words: Vec<_> = ["trias"].iter().chain(args).map(|word| (*word).to_owned()).collect();
        Running::start(&mut stack.exec("node", &words)).wait()
    };
    // The node plays no other party, so the mission waits until the sponsor acts.
    let id = trias(RUN).exits(3).says("trias mission fund").json()["id"].take();
    trias(&["mission", "fund", "--yes", &format!(".trias/plans/{}.json", id.as_str().unwrap())]).exits(0);
    assert_eq!(trias(RUN).exits(0).json()["id"], id);
    assert!(!stack.volume.path(".trias/node.sqlite").exists());

    let scraped = send(node.request(Method::GET, "/metrics")).text;
    let rules = read("docker/alerts.yml");
    let series = rules.split([' ', '(', '[']).filter(|word| word.starts_with("trias_"));
    for series in series.map(|series| series.split("{kind=~").next().unwrap()) {
        assert!(scraped.contains(&format!("\n{series}")), "a rule watches {series}, which the node lacks");
    }
    assert!(read("docker/prometheus.yml").contains(&format!("node:{}", stack.inner_port("node"))));

    let other = Project::init(&[]);
    fs::create_dir(other.path(".trias")).unwrap();
    for file in ["keys/dev.seed", ".trias/deployment.json"] {
        fs::copy(stack.volume.path(file), other.path(file)).unwrap();
    }
    let mut command = stack.command("node");
    let second = Node::start_with(&other, command.args(&NODE[1..]).current_dir(other.dir()));
    assert_eq!(second.get("/v1/missions/spending-review"), node.get("/v1/missions/spending-review"));
    trias(&["freeze", "--agent", "export_agent", "--reason", "a doubt"]).exits(0);
    second.until("/v1/overview", "/attention/0/detail", "a doubt");
    node.stop().exits(0);
}
