//! Seeded changes to a JSON document, for fuzzing whatever reads it.

use serde_json::{Value, json};

/// Changes one place of a document at a time.
#[derive(Debug)]
pub struct Mutator(fastrand::Rng);

impl Mutator {
    /// One for each of `count` [rounds](crate::rounds).
    pub fn seeded(count: u64) -> impl Iterator<Item = Self> {
        (0..crate::rounds(count)).map(|seed| Self(fastrand::Rng::with_seed(seed)))
    }

    /// Whether to mutate this time, which is so once in `times`.
    pub fn once_in(&mut self, times: u32) -> bool {
        self.0.u32(..times) == 0
    }

    /// A copy with one value removed, repeated, cut short, or replaced by one at the edge of its type.
    pub fn mutate(&mut self, document: &Value) -> Value {
        let mut copy = document.clone();
        self.change(&mut copy);
        copy
    }

    fn change(&mut self, value: &mut Value) {
        let (choice, place) = (self.0.u8(..12), self.0.usize(..));
        match value {
            Value::Array(items) if !items.is_empty() && choice > 0 => {
                let at = place % items.len();
                match choice {
                    1 => drop(items.remove(at)),
                    2 => items.push(items[at].clone()),
                    _ => self.change(&mut items[at]),
                }
            }
            Value::Object(fields) if !fields.is_empty() && choice > 0 => {
                let key = fields.keys().nth(place % fields.len()).cloned().expect("it is in range");
                match choice {
                    1 => drop(fields.remove(&key)),
                    _ => self.change(&mut fields[&key]),
                }
            }
            Value::String(text) if !text.is_empty() && choice < 2 => {
                *text = text.chars().take(place % text.len()).collect();
            }
            Value::String(text)
                if text.starts_with("0x") && text.is_ascii() && text.len() > 2 && choice < 5 =>
            {
                let at = 2 + place % (text.len() - 2);
                text.replace_range(at..=at, &self.0.digit(16).to_string());
            }
            _ => *value = self.edge(),
        }
    }

    fn edge(&mut self) -> Value {
        let ones = |digits| json!(format!("0x{}", "f".repeat(digits)));
        match self.0.u8(..16) {
            0 => Value::Null,
            1 => json!([]),
            2 => json!({}),
            3 => json!(-1),
            4 => json!(u64::MAX),
            5 => json!(0.5),
            6 => json!(true),
            7 => json!("é\0\u{1b}[2J"),
            8 => json!("0x0"),
            9 => json!("0x7fffffffffffffff"),
            10 => ones(32),
            11 => ones(64),
            12 => ones(66),
            _ => ones(16),
        }
    }
}
