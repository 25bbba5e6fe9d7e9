//! Sidecars that misbehave, against the whole node.

use std::{
    io::{self, BufRead, BufReader, Read, Write},
    net::{TcpListener, TcpStream},
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst},
    },
    thread,
};

use alloy_primitives::B256;
use trias_protocol::{
    Domain, Json, Key,
    wire::{CANCEL_PATH, DISPATCH_PATH, Dispatch, Reply, SignedDispatch},
};

use crate::rig::{PARTIES, Project, eventually};

/// Each is an agent with a service of its name. `X_vendor` operates it.
const VILLAINS: [&str; 6] = ["hangs", "crashes", "repeats", "forges", "floods", "dawdles"];

/// One listener that is the sidecar of every villain, each under its own path.
struct Den {
    seed: B256,
    domain: Domain,
    flooded_bytes: AtomicUsize,
    dawdling: AtomicBool,
    recalled: AtomicBool,
    answered_late: AtomicBool,
}

impl Den {
    fn serve(&self, mut stream: TcpStream) -> io::Result<()> {
        let mut reader = BufReader::new(stream.try_clone()?);
        let lines = reader.by_ref().lines().map_while(Result::ok);
        let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
        let Some(length) = head.iter().find_map(|line| line.strip_prefix("content-length: ")) else {
            return Ok(());
        };
        let mut body = vec![0; length.parse().unwrap()];
        reader.read_exact(&mut body)?;
        let path = head[0].split(' ').nth(1).unwrap();
        let Some(name) = path.strip_suffix(DISPATCH_PATH).map(|name| &name[1..]) else {
            self.recalled.fetch_or(path == format!("/dawdles{CANCEL_PATH}"), SeqCst);
            return stream.write_all(b"HTTP/1.1 204 No Content\r\nconnection: close\r\n\r\n");
        };
        let dispatch = serde_json::from_slice::<SignedDispatch>(&body).unwrap().dispatch;
        let honest = self.delivery(&dispatch, name);
        let answer = match (name, dispatch.intent.as_str()) {
            ("hangs", _) => return reader.read_to_end(&mut body).map(drop),
            ("crashes", _) => honest[..honest.len() / 2].to_owned(),
            ("repeats", _) => honest.repeat(2),
            ("forges", _) => self.delivery(&dispatch, "somebody else"),
            ("floods", _) => return self.flood(&mut stream),
            ("honest", _) => honest,
            // The second task gets the agent frozen while the first is in flight.
            ("dawdles", "Be frozen") => {
                eventually("the first task is in flight", || self.dawdling.load(SeqCst));
                self.delivery(&dispatch, "somebody else")
            }
            _ => {
                self.dawdling.store(true, SeqCst);
                eventually("the freeze recalls the call", || self.recalled.load(SeqCst));
                self.answered_late.store(true, SeqCst);
                honest
            }
        };
        let length = if name == "crashes" { 2 * answer.len() } else { answer.len() };
        write!(stream, "HTTP/1.1 200 OK\r\nconnection: close\r\ncontent-length: {length}\r\n\r\n{answer}")
    }

    fn delivery(&self, dispatch: &Dispatch, signer: &str) -> String {
        let output = Json::parse(b"1").unwrap();
        let signature = Key::derive(self.seed, signer).sign(&dispatch.delivery(&output).digest(&self.domain));
        serde_json::to_string(&Reply::Delivered { output, signature, code_hash: B256::ZERO }).unwrap()
    }

    fn flood(&self, stream: &mut TcpStream) -> io::Result<()> {
        stream.write_all(b"HTTP/1.1 200 OK\r\n\r\n{\"status\":\"delivered\",\"output\":\"")?;
        let filler = vec![b'x'; 1 << 16];
        loop {
            self.flooded_bytes.fetch_add(stream.write(&filler)?, SeqCst);
        }
    }
}

/// A scripted project with the villains, and with `honest`, whose sidecar is theirs but behaves.
fn infested() -> (Project, Arc<Den>) {
    let (project, listener) = (Project::scripted(), TcpListener::bind("127.0.0.1:0").unwrap());
    for name in VILLAINS.into_iter().chain(["honest"]) {
        let entities = format!(
            r#"{{ id = "{name}", kind = "agent" }}, {{ id = "{name}_vendor", kind = "organization" }},"#
        );
        project.edit("institution.toml", "entities = [", &format!("entities = [\n{entities}"));
        let operates =
            format!("\n[[relationships]]\nfrom = \"{name}_vendor\"\nkind = \"operates\"\nto = \"{name}\"\n");
        project.append("institution.toml", &operates);
        let endpoint = format!("http://{}/{name}", listener.local_addr().unwrap());
        let service =
            format!("\n[[services]]\nname = \"{name}\"\nagent = \"{name}\"\nendpoint = \"{endpoint}\"\n");
        project.append("trias.toml", &service);
    }
    project.trias(&["deploy"]).exits(0);
    let den = Arc::new(Den {
        seed: project.read("keys/dev.seed").trim().parse().unwrap(),
        domain: project.on_chain(async |site| site.contracts().domain()),
        flooded_bytes: AtomicUsize::new(0),
        dawdling: AtomicBool::new(false),
        recalled: AtomicBool::new(false),
        answered_late: AtomicBool::new(false),
    });
    let shared = den.clone();
    thread::spawn(move || {
        for stream in listener.incoming().map_while(Result::ok) {
            let den = shared.clone();
            thread::spawn(move || den.serve(stream));
        }
    });
    (project, den)
}

#[test]
fn no_agent_that_misbehaves_is_paid_and_memory_stays_flat() {
    let (project, den) = infested();
    // A command's parent is the node, so these note its peak memory before and after the villains.
    for service in ["a", "c"] {
        project.hook(service, r#"awk '/^VmHWM/ { print $2 }' "/proc/$PPID/status" > "peak-$1""#);
    }
    let task = |id: &str, intent: &str, service: &str| {
        let timeout = if service == "hangs" { "5s" } else { "60s" };
        format!(
            "[[tasks]]\nid = \"{id}\"\nintent = \"{intent}\"\nservice = \"{service}\"\n\
             timeout = \"{timeout}\"\nfallbacks = [\"b\"]\nafter = [\"before\"]\n"
        )
    };
    let tasks =
        VILLAINS.map(|name| task(name, "Work", name)).concat() + &task("frozen", "Be frozen", "dawdles");
    let control = task("control", "Work", "honest");
    project.mission(&format!(
        "[defaults]\nprice = 1\nrepeatable = true\nretries = 0\n\
         [[tasks]]\nid = \"before\"\nintent = \"Measure\"\nservice = \"a\"\n{tasks}{control}\
         [[tasks]]\nid = \"after\"\nintent = \"Measure\"\nservice = \"c\"\nafter = {VILLAINS:?}\n"
    ));
    project.run().exits(0);

    // The fallback did all seven. The control shows that this listener's signatures are good for pay.
    assert_eq!(project.calls(), [1, 7, 1]);
    assert_eq!(project.balances(PARTIES), ["9990", "0.99", "6.93", "0.99"]);
    let agents = project.trias(&["agent", "list", "--json"]).exits(0).json()["agents"].take();
    let listed = |name: &str| agents.as_array().unwrap().iter().find(|agent| agent["name"] == name).unwrap();
    assert_eq!(listed("honest")["balance"], "0.99");
    for name in VILLAINS {
        let agent = listed(name);
        assert!(agent["settled_tasks"] == 0 && agent["balance"] == "0" && agent["credit"] == "0", "{agent}");
        assert_eq!(agent["frozen"], ["forges", "floods", "dawdles"].contains(&name), "{name}");
    }
    assert!(den.answered_late.load(SeqCst));

    // The limit is 1 MiB. The rest of what the flood wrote never left the system's buffers.
    let flooded = den.flooded_bytes.load(SeqCst);
    assert!((1 << 20..32 << 20).contains(&flooded), "{flooded} bytes");
    let peak_kib = |service| project.read(&format!("peak-{service}")).trim().parse::<u64>().unwrap();
    assert!(peak_kib("c") < peak_kib("a") + (32 << 10), "from {} to {} KiB", peak_kib("a"), peak_kib("c"));
}

#[test]
fn a_panel_freezes_its_dissenter_and_pays_nobody_without_a_quorum() {
    let panel = |quorum: u8| {
        let project = Project::scripted();
        project.hook("c", "input=7");
        project.mission(&format!(
            "[[tasks]]\nid = \"t\"\nintent = \"T\"\nprice = 10\n\
             verification = {{ tier = 2, panel = [\"a\", \"b\", \"c\"], quorum = {quorum} }}\n"
        ));
        project
    };
    let majority = panel(2);
    majority.run().exits(0);
    assert_eq!(majority.balances(PARTIES), ["9980", "9.9", "9.9", "0"]);
    let dissenter = majority.trias(&["agent", "show", "report_agent", "--json"]).exits(0).json();
    assert_eq!(dissenter["services"][0]["frozen"], true);

    let unanimous = panel(3);
    unanimous.run().exits(1);
    assert_eq!(unanimous.balances(PARTIES), ["10000", "0", "0", "0"]);
}
