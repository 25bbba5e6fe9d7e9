//! A task's input: the files in it are read now, and the outputs of other tasks are noted for later.

use std::path::Path;

use serde_json::{Map, Value};
use trias_input::{Diagnostic, Source, suggest};
use trias_protocol::Json;

use crate::project::{Documents, json_of};

const MAX_INPUT_BYTES: usize = 16 << 20;

const FROM_TASK: &str = "from_task";
const FROM_FILE: &str = "from_file";

/// Where an input takes another task's output.
#[derive(Debug)]
pub(super) struct Reference {
    /// Its place in the mission file.
    pub(super) at: String,
    pub(super) task: String,
    /// JSON Pointers into the output and into the input.
    pub(super) from: String,
    pub(super) to: String,
}

/// The input that is written at `at`, with its files in it and `null` wherever it takes another task's output.
pub(super) fn read(
    written: &Value,
    at: &str,
    source: &Source,
    documents: &mut Documents,
) -> Result<(Json, Vec<Reference>), Diagnostic> {
    let mut expander = Expander { source, documents, references: Vec::new(), file_bytes: 0 };
    let input =
        json_of(expander.expand(written, at, "")?).map_err(|error| source.error_at(at, error.to_string()))?;
    expander.check_size(input.as_str().len(), at)?;
    Ok((input, expander.references))
}

struct Expander<'a> {
    source: &'a Source,
    documents: &'a mut Documents,
    references: Vec<Reference>,
    /// The size of the files so far. Each mention is a copy, so the limit cannot wait for the end.
    file_bytes: usize,
}

impl Expander<'_> {
    /// Expands the value that stands at `at` in the file and at `pointer` in the input. The parsers have
    /// bounded its depth.
    fn expand(&mut self, value: &Value, at: &str, pointer: &str) -> Result<Value, Diagnostic> {
        match value {
            Value::Object(table) if table.contains_key(FROM_TASK) => self.task(table, at, pointer),
            Value::Object(table) if table.contains_key(FROM_FILE) => self.file(table, at),
            Value::Object(table) => {
                let field = |(key, item): (&String, &Value)| {
                    let at = format!("{at}.{key}");
                    self.refuse_slip(key, &at)?;
                    let escaped = key.replace('~', "~0").replace('/', "~1");
                    Ok((key.clone(), self.expand(item, &at, &format!("{pointer}/{escaped}"))?))
                };
                table.iter().map(field).collect::<Result<_, _>>().map(Value::Object)
            }
            Value::Array(items) => (items.iter().enumerate())
                .map(|(index, item)| {
                    self.expand(item, &format!("{at}[{index}]"), &format!("{pointer}/{index}"))
                })
                .collect(),
            scalar => Ok(scalar.clone()),
        }
    }

    fn check_size(&self, bytes: usize, at: &str) -> Result<(), Diagnostic> {
        if bytes <= MAX_INPUT_BYTES {
            return Ok(());
        }
        Err(self
            .source
            .error_at(at, "the input is larger than the limit of 16 MiB")
            .with_help("split the task"))
    }

    /// Any key is valid input, so `from-task` would otherwise reach the agent as it is. Only a key with
    /// the same letters counts: `from_date` is somebody's data.
    fn refuse_slip(&self, key: &str, at: &str) -> Result<(), Diagnostic> {
        let letters = |word: &str| {
            let mut letters: Vec<char> =
                word.to_lowercase().chars().filter(|c| c.is_alphanumeric()).collect();
            letters.sort_unstable();
            letters
        };
        match suggest(key, [FROM_TASK, FROM_FILE]).filter(|meant| letters(meant) == letters(key)) {
            Some(meant) => Err(self
                .source
                .error_at(at, format!("`{key}` would be sent to the agent as it is"))
                .with_help(format!("did you mean `{meant}`?"))),
            None => Ok(()),
        }
    }

    fn task(&mut self, table: &Map<String, Value>, at: &str, pointer: &str) -> Result<Value, Diagnostic> {
        let (task, from) = self.keys(table, FROM_TASK, "path", at)?;
        let from = from.unwrap_or_default();
        let bad_escape = from.split('~').skip(1).any(|rest| !rest.starts_with(['0', '1']));
        if bad_escape || !(from.is_empty() || from.starts_with('/')) {
            return Err(self
                .source
                .error_at(&format!("{at}.path"), format!("`{from}` is not a JSON Pointer"))
                .with_help("put a slash before each key or index, as in \"/rows/0/total\""));
        }
        self.references.push(Reference {
            at: format!("{at}.{FROM_TASK}"),
            task: task.to_owned(),
            from: from.to_owned(),
            to: pointer.to_owned(),
        });
        Ok(Value::Null)
    }

    fn file(&mut self, table: &Map<String, Value>, at: &str) -> Result<Value, Diagnostic> {
        let (name, format) = self.keys(table, FROM_FILE, "format", at)?;
        let file = self.documents.read(name, self.source, &format!("{at}.{FROM_FILE}"))?;
        self.file_bytes += file.text().len();
        self.check_size(self.file_bytes, at)?;
        let named_json = Path::new(name).extension().is_some_and(|end| end.eq_ignore_ascii_case("json"));
        match format.unwrap_or(if named_json { "json" } else { "text" }) {
            "text" => Ok(file.text().into()),
            "json" => serde_json::from_str(file.text()).map_err(|error| {
                Diagnostic::new(format!("this is not valid JSON: {error}"))
                    .in_file(file.name())
                    .on_line(error.line())
                    .with_help("correct it, or pass it on with `format = \"text\"`")
            }),
            other => Err(self
                .source
                .error_at(&format!("{at}.format"), format!("unknown format `{other}`"))
                .with_help("use \"text\" or \"json\"")),
        }
    }

    /// The texts of a table that has the key `main`, perhaps `extra`, and no other.
    fn keys<'t>(
        &self,
        table: &'t Map<String, Value>,
        main: &str,
        extra: &str,
        at: &str,
    ) -> Result<(&'t str, Option<&'t str>), Diagnostic> {
        for (key, value) in table {
            let fault = |cause: String| self.source.error_at(&format!("{at}.{key}"), cause);
            if key != main && key != extra {
                return Err(fault(format!("unknown key `{key}`"))
                    .with_help(format!("only `{extra}` can stand beside `{main}`")));
            }
            if !value.is_string() {
                return Err(fault(format!("`{key}` must be text")).with_help("put it in quotes"));
            }
        }
        let text = |key| table.get(key).and_then(Value::as_str);
        Ok((text(main).unwrap_or_default(), text(extra)))
    }
}
