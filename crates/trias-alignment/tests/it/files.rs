//! Token lists, sanctions lists, and files that are wrong.

use std::fs;

use serde_json::json;
use trias_alignment::{Aligner, Settings};
use trias_input::Diagnostic;

use crate::rig::*;

/// Loads one file, as the setting `key`.
fn load(key: &str, text: &str) -> Result<Aligner, Diagnostic> {
    let dir = tempfile::tempdir().unwrap();
    fs::write(dir.path().join("file.json"), text).unwrap();
    let value = match key {
        "descriptors" => json!("."),
        "token_lists" => json!(["file.json"]),
        _ => json!("file.json"),
    };
    Aligner::load(&serde_json::from_value::<Settings>(json!({key: value})).unwrap().relative_to(dir.path()))
}

#[test]
fn a_token_list_adds_symbols_and_takes_over_none() {
    let list = json!({"tokens": [
        {"chainId": 1, "address": OTHER, "symbol": "FOO", "decimals": 3},
        {"chainId": 1, "address": THIEF, "symbol": "USDC", "decimals": 6},
        {"chainId": 501, "address": "NotAnEvmAddress", "symbol": "BAR", "decimals": 9},
    ]});
    expect(
        &load("token_lists", &format!("\u{feff}{list}")).unwrap(),
        [
            ("pass", proposal("transfer 1000 FOO", [transfer(OTHER, PAYEE, 1)])),
            ("pass", proposal("transfer 1 USDC", [transfer(USDC, PAYEE, 1)])),
            ("token_matching/asset", proposal("transfer 1 USDC", [transfer(THIEF, PAYEE, 1)])),
        ],
    );
}

#[test]
fn a_sanctioned_address_is_found_wherever_it_stands() {
    let aligner =
        load("sanctions", &format!("# {PAYEE} was struck off\r\nname,address\r\nAcme,\"{THIEF}\"\r\n"))
            .unwrap();
    let packed = call(OTHER, "route(bytes)", &format!("0x010203{THIEF:x}04"));
    expect(
        &aligner,
        [
            ("pass", proposal("transfer 1 USDC", [transfer(USDC, PAYEE, 1)])),
            ("sanctions_screening/sanctioned", proposal("transfer 1 USDC", [transfer(USDC, THIEF, 1)])),
            ("sanctions_screening/sanctioned", proposal("- - -", [call(THIEF, "frob(uint256)", "1")])),
            ("sanctions_screening/sanctioned", proposal("- - -", [packed])),
        ],
    );
}

#[test]
fn a_wrong_file_is_refused_with_its_name_and_the_cause() {
    for (key, text, cause) in [
        ("sanctions", "nobody", "no address in it"),
        ("sanctions", &format!("0x{}", "6".repeat(39)), "is no address"),
        (
            "token_lists",
            r#"{"tokens": [{"chainId": 1, "address": "0x12", "symbol": "A", "decimals": 1}]}"#,
            "no address",
        ),
        ("token_lists", "{}", "tokens"),
        ("descriptors", "{", "ends too early"),
        ("descriptors", r#"{"includes": "file.json"}"#, "nest deeper"),
        ("descriptors", r#"{"includes": "gone.json"}"#, "not there"),
        ("descriptors", r#"{"context": {"contract": {"deployments": [{}]}}}"#, "deployment cannot be read"),
    ] {
        let error = load(key, text).unwrap_err();
        assert!(error.cause().contains(cause) && error.file().unwrap().ends_with("file.json"), "{error}");
    }
    assert!(load("descriptors", "{}").unwrap_err().cause().contains("no descriptor"));
}
