//! Comparing, suggesting and safely showing the words that users write.

use std::borrow::Cow;
use std::fmt::{self, Write};

use caseless::Caseless;
use unicode_normalization::{UnicodeNormalization, is_nfc};

/// The form in which ids are compared: trimmed, normalized (NFKC) and case-folded.
pub fn normalize(text: &str) -> String {
    normalized(text).into_owned()
}

/// [`normalize`], without allocating for ASCII text that is already in lower case.
pub fn normalized(text: &str) -> Cow<'_, str> {
    let text = text.trim();
    if text.bytes().all(|byte| byte.is_ascii() && !byte.is_ascii_uppercase()) {
        Cow::Borrowed(text)
    } else if text.is_ascii() {
        Cow::Owned(text.to_ascii_lowercase())
    } else {
        // Unicode's compatibility caseless match (D146): folding can undo a normal form.
        let folded: String = text.nfd().default_case_fold().nfkd().default_case_fold().nfkc().collect();
        Cow::Owned(folded.trim().to_owned())
    }
}

/// The same text, with each accent joined to its letter (NFC). Editors and file systems differ in this, so a
/// name takes this form before it is hashed or stored.
pub fn composed(text: &str) -> Cow<'_, str> {
    if text.is_ascii() || is_nfc(text) { Cow::Borrowed(text) } else { Cow::Owned(text.nfc().collect()) }
}

/// The candidate that `word` is most likely a slip for, if any is close.
pub fn suggest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    const MAX_CHARS: usize = 128;
    let word = normalized(word);
    let length = word.chars().count();
    if length == 0 || length > MAX_CHARS {
        return None;
    }
    let tolerance = (length / 3).clamp(1, 3);
    candidates
        .into_iter()
        .filter_map(|candidate| {
            let known = normalized(candidate);
            let distance = (known.chars().count().abs_diff(length) <= tolerance)
                .then(|| strsim::osa_distance(&word, &known))
                .filter(|distance| *distance <= tolerance);
            let shortened = length >= 3 && (known.starts_with(&*word) || known.ends_with(&*word));
            Some((distance.or(shortened.then_some(tolerance + 1))?, candidate))
        })
        .min()
        .map(|(_, candidate)| candidate)
}

/// Shows users' text on one line of a terminal, with whatever could steer the terminal or hide and
/// reorder words spelled out as an escape.
#[derive(Clone, Copy, Debug)]
pub struct Plain<'a>(pub &'a str);

impl fmt::Display for Plain<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.0.contains(is_treacherous) {
            return f.pad(self.0);
        }
        let mut shown = String::new();
        for c in self.0.chars() {
            if is_treacherous(c) {
                write!(shown, "{}", c.escape_default())?;
            } else {
                shown.push(c);
            }
        }
        f.pad(&shown)
    }
}

fn is_treacherous(c: char) -> bool {
    c.is_control()
        || matches!(
            c,
            '\u{61c}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2060}'..='\u{2069}' | '\u{feff}'
        )
}

/// At most `limit` characters of `text`, for quoting it in a message.
pub(crate) fn clip(text: &str, limit: usize) -> String {
    let mut chars = text.chars();
    let mut clipped: String = chars.by_ref().take(limit).collect();
    if chars.next().is_some() {
        clipped.push('…');
    }
    clipped
}
