//! A seeded mutation fuzzer for parsers.

use fastrand::Rng;

const PIECES: &[&str] = &[
    "{",
    "}",
    "[",
    "]",
    "[[",
    "]]",
    "\"",
    "'",
    "\"\"\"",
    ",",
    ";",
    ":",
    "=",
    "\\",
    "\\u",
    "\n",
    "\r",
    "\t",
    " ",
    "#",
    "-",
    "+",
    ".",
    "%",
    "e",
    "T",
    "Z",
    "0x",
    "é",
    "ẞ",
    "９",
    "\u{feff}",
    "\u{a0}",
    "\u{1a}",
    "\u{1f980}",
    "null",
];
/// What a whole word or number is replaced with.
const WORDS: &[&str] = &[
    "",
    "0",
    "1",
    "50",
    "100",
    "9999",
    "4294967296",
    "18446744073709551616",
    "1e80",
    "1e-80",
    "1e32767",
    "1e-32768",
    "true",
    "false",
    "null",
    "nan",
    "inf",
    "{}",
    "[]",
];

/// A copy of `sound` for each of `count` [rounds](crate::rounds), with a few faults, and the same on every run.
pub fn damaged(sound: &[u8], count: u64) -> impl Iterator<Item = Vec<u8>> + use<> {
    let (sound, mut random) = (sound.to_vec(), Rng::with_seed(sound.len() as u64));
    (0..crate::rounds(count)).map(move |_| {
        let mut bytes = sound.clone();
        for _ in 0..random.usize(1..4) {
            damage(&mut bytes, &sound, &mut random);
        }
        bytes
    })
}

/// Half of the faults keep the syntax, so that they reach what lies behind the parser.
fn damage(bytes: &mut Vec<u8>, sound: &[u8], random: &mut Rng) {
    let (at, from) = (random.usize(..=bytes.len()), random.usize(..=sound.len()));
    let stretch = at..bytes.len().min(at + random.usize(..40));
    let (span, new) = match random.u8(..8) {
        0 => (stretch, &[][..]),
        1 => (at..at, &sound[from..sound.len().min(from + random.usize(..200))]),
        2 => (at..at, PIECES[random.usize(..PIECES.len())].as_bytes()),
        3 => (at..stretch.end.min(at + 1), &[random.u8(..)][..]),
        4 => (word_at(bytes, at), WORDS[random.usize(..WORDS.len())].as_bytes()),
        5 => {
            let digit = bytes[at..].iter().position(u8::is_ascii_digit).map(|ahead| at + ahead);
            (digit.map_or(at..at, |digit| digit..digit + 1), &[random.u8(b'0'..=b'9')][..])
        }
        _ => (word_at(bytes, at), &sound[word_at(sound, from)]),
    };
    bytes.splice(span, new.iter().copied());
}

/// The word at `at`, or the next.
fn word_at(bytes: &[u8], at: usize) -> std::ops::Range<usize> {
    let is_letter = |byte: &&u8| byte.is_ascii_alphanumeric() || **byte == b'_';
    let at = at + bytes[at..].iter().take_while(|byte| !is_letter(byte)).count();
    at - bytes[..at].iter().rev().take_while(is_letter).count()
        ..at + bytes[at..].iter().take_while(is_letter).count()
}
