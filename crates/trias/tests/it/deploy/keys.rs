//! Keystores that Foundry shares, passwords, and keys from the environment.

use std::{fs, os::unix::fs::PermissionsExt};

use super::testnet::{FAUCET, PASSWORD, Testnet, cast};
use crate::rig::{Project, Running};

const SECRET: &str = "0x1111111111111111111111111111111111111111111111111111111111111111";
const ADDRESS: &str = "0x19E7E376E7C213B7E7e7e46cc70A5dD086DAff2A";
/// The key of [`FAUCET`], which anvil prints.
const PUBLISHED: &str = "0xac0974bec39a17e36ba4a6b4d238ff944bacb478cbed5efcae784d7bf4f2ff80";

/// A project whose governor is [`ADDRESS`], and which has no keys.
fn keyless(net: &Testnet) -> Project {
    let project = Project::init(&["--network", "base-sepolia", "--rpc-url", net.url()]);
    project.shell(&format!("key enroll governor {ADDRESS}")).exits(0);
    net.give_ether(ADDRESS);
    project
}

fn cast_import(project: &Project, dir: &str, name: &str) {
    let dir = project.path(dir);
    let key = ["--private-key", SECRET, "--unsafe-password", PASSWORD];
    cast(&[&["wallet", "import", name, "--keystore-dir", dir.to_str().unwrap()], &key[..]].concat());
}

#[test]
fn cast_reads_a_new_keystore_and_nothing_overwrites_it() {
    let project = Project::init(&[]);
    let made = project.shell("key new treasury --json").exits(0).json();
    let path = project.path("keys/treasury.json");
    let read = cast(&["wallet", "address", "--keystore", path.to_str().unwrap(), "--password", PASSWORD]);
    assert_eq!(made["keys"][0]["address"], read);
    assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o600);

    let before = project.read("keys/treasury.json");
    project.shell("key new Treasury").exits(2).says("already has a key");
    project.shell("key new --enroll arbiter_1 arbiter_3").exits(2).says("no entity `arbiter_3`");
    assert!(!project.path("keys/arbiter_1.json").exists());
    project.shell("key new ../treasury").exits(2).says("cannot name a key");
    Running::start(project.prepare("key new other").env("TRIAS_PASSWORD", "")).wait().exits(2).says("empty");
    assert_eq!(project.read("keys/treasury.json"), before);
}

#[test]
fn a_keystore_of_cast_signs_with_a_password_from_a_file() {
    let net = Testnet::start();
    let project = keyless(&net);
    cast_import(&project, "keys", "governor");
    let with = |variable: &str, value: &str| {
        Running::start(project.prepare("deploy").env_remove("TRIAS_PASSWORD").env(variable, value)).wait()
    };
    with("UNRELATED", "").exits(2).says("it needs a password").says("TRIAS_PASSWORD_FILE");
    with("TRIAS_PASSWORD", "wrong").exits(2).says("keys/governor: the password is wrong");
    assert_eq!(net.nonce(ADDRESS), 0);

    // As Notepad saves them.
    project.write("password.txt", format!("\u{feff}{PASSWORD}\r\n"));
    project.write("keys/governor", format!("\u{feff}{}\r\n", project.read("keys/governor")));
    with("TRIAS_PASSWORD_FILE", "password.txt").exits(0);
    assert_eq!(net.nonce(ADDRESS), 8);
}

#[test]
fn an_imported_keystore_states_its_address_and_a_broken_one_is_named() {
    let project = Project::init(&[]);
    cast_import(&project, "foundry", "mine");
    project.shell("key import treasury foundry/mine --enroll").exits(0).says(ADDRESS);
    assert_eq!(project.address("treasury"), ADDRESS);
    project.trias(&["key", "list"]).exits(0).says(ADDRESS).says("keys/treasury.json");

    let sound = project.read("foundry/mine");
    for broken in [
        sound.replace("\"dklen\":32", "\"dklen\":8"),
        sound.replace("\"n\":8192", "\"n\":1073741824"),
        format!("{{\"private_key\": \"{SECRET}\"}}"),
    ] {
        project.write("keys/broken", broken);
        let ended = project.shell("key list");
        ended.exits(2).says("keys/broken: this is not an encrypted keystore");
        assert!(!ended.stderr.contains(&SECRET[2..]));
    }
}

#[test]
fn a_key_from_the_environment_signs_unless_everybody_knows_it() {
    let net = Testnet::start();
    let project = keyless(&net);
    let with = |key: &str| Running::start(project.prepare("deploy").env("TRIAS_KEY_CI", key)).wait();
    project.shell("deploy").exits(2).says("no key is at hand");
    let cut_short = with(&SECRET[..60]);
    cut_short.exits(2).says("TRIAS_KEY_CI: not a private key");
    assert!(!cut_short.stderr.contains("1111"));
    with(PUBLISHED).exits(2).says("development key");
    assert_eq!(net.nonce(FAUCET), 0);

    project.edit("trias.toml", "governor = \"governor\"", &format!("governor = \"{FAUCET}\""));
    with(SECRET).exits(2).says("everybody knows the key of this account");
    project.edit("trias.toml", FAUCET, "governor");
    with(SECRET).exits(0);
}

#[test]
fn enrolling_edits_either_style_of_table_and_replaces_no_key() {
    let project = Project::init(&[]);
    project.write("institution.toml", "[[entities]]\nid = \"a\" # first\nkind = \"person\"\n");
    fs::set_permissions(project.path("institution.toml"), fs::Permissions::from_mode(0o640)).unwrap();
    let expected = format!(
        "[[entities]]\nid = \"a\" # first\nkeys = [{{ address = \"{ADDRESS}\" }}]\nkind = \"person\"\n"
    );
    for _ in 0..2 {
        project.shell(&format!("key enroll A {ADDRESS}")).exits(0);
        assert_eq!(project.read("institution.toml"), expected);
    }
    project.shell(&format!("key enroll a {FAUCET}")).exits(2).says("it has keys");
    project.shell(&format!("key enroll a {}", ADDRESS.replace("2A", "2B"))).exits(2).says("checksum");
    assert_eq!(project.read("institution.toml"), expected);
    assert_eq!(project.path("institution.toml").metadata().unwrap().permissions().mode() & 0o777, 0o640);
}

#[test]
fn a_keys_name_means_the_same_however_its_accents_are_saved() {
    let project = Project::init(&[]);
    project.shell("key new zoe\u{308}").exits(0);
    assert!(project.path("keys/zo\u{eb}.json").exists());
    project.shell("key new zo\u{eb}").exits(2).says("already has a key");

    project.shell("deploy").exits(0);
    for (name, variable) in [("rene\u{301}", "TRIAS_KEY_REN\u{c9}"), ("ren\u{e9}", "TRIAS_KEY_RENE\u{301}")] {
        let mut withdraw = project.prepare(&format!("withdraw --as {name}"));
        Running::start(withdraw.env(variable, SECRET)).wait().exits(0).says("nothing");
    }
}
