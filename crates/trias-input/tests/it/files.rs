//! Encodings, and errors that point at their line.

use serde::Deserialize;
use trias_input::{Decimal, Source, Version};

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Mission {
    tasks: Vec<Task>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Task {
    price: Decimal,
}

#[test]
fn every_encoding_reads_like_the_clean_file() {
    let clean = "a = \"café €\"\nb = 1\n";
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    let file = tempfile::NamedTempFile::new().unwrap();
    for bytes in [
        format!("\u{feff}{clean}").into_bytes(),
        clean.replace('\n', "\r\n").into_bytes(),
        clean.replace('\n', "\r").into_bytes(),
        utf16(&format!("\u{feff}{clean}"), u16::to_le_bytes),
        utf16(&format!("\u{feff}{clean}"), u16::to_be_bytes),
        utf16(clean, u16::to_le_bytes),
        b"a = \"caf\xe9 \x80\"\r\nb = 1\r\n".to_vec(),
    ] {
        std::fs::write(&file, bytes).unwrap();
        assert_eq!(Source::read(file.path()).unwrap().text(), clean);
    }
}

#[test]
fn mixed_encodings_binary_and_huge_files_are_refused() {
    assert_eq!(Source::from_reader("f", &b"caf\xc3\xa9\ncaf\xe9"[..]).unwrap_err().line(), Some(2));
    assert_eq!(Source::from_reader("f", std::io::repeat(0)).unwrap_err().cause(), "this is not text");
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len(Source::MAX_BYTES as u64 + 1).unwrap();
    assert!(Source::read(file.path()).unwrap_err().cause().contains("limit"));
}

#[test]
fn another_code_page_is_refused_and_not_read_as_western() {
    // A Russian name in Windows-1251, and a Japanese one in Shift JIS.
    for name in [&b"\xc8\xe2\xe0\xed"[..], b"\x93\x63\x92\x86\x91\xbe\x98\x59"] {
        let error = Source::from_reader("f", [b"id\n", name].concat().as_slice()).unwrap_err();
        assert!(error.line() == Some(2) && error.cause().contains("neither UTF-8 nor"), "{error}");
    }
    assert_eq!(Source::from_reader("f", &b"\x93\xc7\xe3o\x94"[..]).unwrap().text(), "“Ção”");
}

#[test]
fn each_usual_slip_is_told_its_mend() {
    for (name, text, help) in [
        ("m.toml", "```toml\ntasks = []\n```", "Markdown fence"),
        ("m.toml", "tasks\u{a0}= []", "no-break"),
        ("m.toml", "[[tasks]]\nprice = “1”", "curly quotes"),
        ("m.json", "// note\n{}", "no comments"),
        ("m.yaml", "tasks:\n  - price: 1", "not YAML"),
        ("m.toml", "[[tasks]]\nprice = 20,000", "in double quotes"),
        ("m.toml", "[[tasks]]\nprice = 30%", "in double quotes"),
        ("m.toml", "[[tasks]]\nprice = 01.02.2024", "in double quotes"),
        ("m.toml", "[[tasks]]\nprice = 2024-02-30", "a day that exists"),
        ("m.toml", "[[tasks]]\nprice = \"$20,000\"", "no unit"),
        ("m.toml", "[[tasks]]\nprice = 1\nprice = 2", "[[header]] of its own"),
        ("m.toml", "[[tasks]]\nprice = [1]", "a single value"),
        ("m.toml", "[tasks]\nprice = 1", "double those"),
        ("m.toml", "tasks = [1]", "{braces}"),
    ] {
        let error = Source::new(name, text).parse::<Mission>().unwrap_err();
        assert!(error.help().is_some_and(|given| given.contains(help)), "{error}");
    }
}

#[test]
fn an_error_shows_the_place_the_cause_and_the_mend() {
    let error =
        Source::new("m.toml", "[[tasks]]\nprice = 1\n[[tasks]]\nprice = \"1,500\"").parse::<Mission>();
    assert_eq!(
        error.unwrap_err().to_string(),
        "m.toml:4: tasks[1].price: `1,500` is ambiguous: the comma may mark thousands or decimals\n  \
         4 | price = \"1,500\"\n  help: write 1500 or 1.500"
    );
    let error = Source::new("m", "{\"tasks\": [\n{\"prce\": 1}]}").parse::<Mission>().unwrap_err();
    assert_eq!((error.line(), error.help()), (Some(2), Some("did you mean `price`?")));
}

#[test]
fn a_path_finds_its_line_or_that_of_the_item_around_it() {
    for text in [
        "\n[[tasks]]\nprice = 1\n[[tasks]]\nprice = 2",
        "{\"tasks\": [\n{\n\"price\": 1},\n{\n\"price\": 2}]}",
    ] {
        let source = Source::new("m", text);
        assert_eq!(source.error_at("tasks[1].price", "").line(), Some(5));
        assert_eq!(source.error_at("tasks[1].service", "").line(), Some(4));
        assert_eq!(source.error_at("sponsor", "").line(), None);
        assert_eq!(source.line_of_item("tasks", 1), Some(4));
    }
}

#[test]
fn a_large_file_is_read_in_parts_and_keeps_its_lines() {
    const COUNT: usize = 9_000;
    let padding = " ".repeat(30);
    let toml: Vec<_> = (0..COUNT).map(|n| format!("[[tasks]]\nprice = {n}{padding}")).collect();
    let json: Vec<_> = (0..COUNT).map(|n| format!("{{\n\"price\": {n}{padding}}}")).collect();
    for text in [toml.join("\n"), format!("{{\"tasks\": [{}]}}", json.join(",\n"))] {
        let source = Source::new("m", &text);
        let mut parts = Vec::new();
        source.parse_in_parts(|part: Mission| parts.push(part.tasks)).unwrap();
        assert!(parts.len() > 1);
        assert!(parts.into_iter().flatten().map(|task| task.price).eq((0..COUNT as u64).map(Decimal::from)));
        assert_eq!(source.line_of_item("tasks", 8_500), Some(17_001));
        assert_eq!(source.error_at("tasks[8500].price", "").line(), Some(17_002));
        let broken = Source::new("m", text.replace(" 8500 ", " -1 "));
        assert_eq!(broken.parse_in_parts(|_: Mission| {}).unwrap_err().line(), Some(17_002));
    }
}

#[test]
fn an_inline_list_too_long_to_parse_in_little_memory_is_refused() {
    let source = Source::new("m.toml", format!("tasks = [{}]", "{ price = 1 }, ".repeat(1_200_000)));
    assert!(source.parse_in_parts(|_: Mission| {}).unwrap_err().cause().contains("limit of 16 MiB"));
}

#[test]
fn folding_keys_leaves_values_alone() {
    let source = Source::new("f", r#"{" Amount " : "A\": B", "List": ["C"]}"#);
    assert_eq!(source.with_folded_keys().text(), r#"{"amount" : "A\": B", "list": ["C"]}"#);
}

#[test]
fn a_version_that_is_not_known_is_refused_before_any_other_fault() {
    #[derive(Debug, Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Format {
        version: Option<Version<2>>,
    }
    let read = |text: &str| {
        let source = Source::new("f", text);
        source.parse::<Format>().map_err(|error| Version::<2>::or(error, &source))
    };
    assert_eq!(read("version = '1'").unwrap().version, Some(Version));
    for (text, line, help) in [
        ("version = 3", 1, "upgrade Trias"),
        ("novelty = 1\nversion = 3", 2, "upgrade Trias"),
        ("{\"novelty\": 1,\n\"version\": 3}", 2, "upgrade Trias"),
        ("version = 0", 1, "versions start at 1"),
        ("novelty = 1\nversion = 2", 1, "use one of: version"),
    ] {
        let error = read(text).unwrap_err();
        assert_eq!((error.line(), error.help()), (Some(line), Some(help)), "{error}");
    }
}
