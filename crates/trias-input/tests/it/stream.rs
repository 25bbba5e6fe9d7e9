//! Cutting a stream into values.

use trias_input::JsonStream;

/// The line of each value, and its `n` if it can be read.
fn read(bytes: &[u8]) -> Vec<(usize, Option<u64>)> {
    let values = JsonStream::new("f", bytes).map(|value| match value {
        Ok(source) => {
            (source.first_line(), source.parse::<serde_json::Value>().ok().and_then(|v| v["n"].as_u64()))
        }
        Err(error) => (error.line().unwrap_or(0), None),
    });
    values.collect()
}

#[test]
fn lines_arrays_and_pretty_objects_give_the_same_values() {
    for text in [
        "{\"n\":1}\r\n\r\n{\"n\":2}\r\n",
        "\u{feff}[{\"n\":1,\"s\":\"}\\\"\"},\n\n{\"n\":2}]",
        "{\"n\":1,\"a\":[\n{}]}\n{\n\"n\":2}",
    ] {
        assert_eq!(read(text.as_bytes()), [(1, Some(1)), (3, Some(2))], "{text}");
        let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(read(&utf16), [(1, Some(1)), (3, Some(2))], "{text}");
    }
}

#[test]
fn a_line_cut_short_anywhere_hides_no_other() {
    let line = r#"{"n": 9, "a": [{"b": "x\"y"}, [1, 2]], "c": {"d": null}}"#;
    for end in 1..line.len() {
        let text = format!("{{\"n\":1}}\n{}\n{{\"n\":3}}\n{{\"n\":4}}", &line[..end]);
        assert_eq!(read(text.as_bytes()), [(1, Some(1)), (2, None), (3, Some(3)), (4, Some(4))], "{text}");
    }
}

#[test]
fn half_a_value_or_half_an_array_is_an_error() {
    assert_eq!(read(b"{\"n\":1}, \"more\": 2}\n{\"n\":2}"), [(1, None), (2, Some(2))]);
    assert_eq!(read(b"[{\"n\":1},\n"), [(1, Some(1)), (2, None)]);
    assert_eq!(read(b"a title\n{\"n\":2}"), [(1, None), (2, Some(2))]);
}

#[test]
fn a_value_past_the_limit_is_skipped() {
    let text = format!("{{\"n\":1,\"s\":\"{}\"}}\n{{\"n\":2}}", "x".repeat(17 << 20));
    assert_eq!(read(text.as_bytes()), [(1, None), (2, Some(2))]);
}
