//! Reading the node's formats, and writing its own files safely.

use std::{
    collections::HashMap,
    fs::{self, DirBuilder, File},
    io::{self, BufWriter, Write},
    os::unix::fs::{DirBuilderExt, PermissionsExt},
    path::Path,
};

use serde::{
    Serialize,
    de::{DeserializeOwned, IgnoredAny},
};
use tempfile::NamedTempFile;
use trias_input::{Diagnostic, Source, Version};

use crate::{NodeError, Result};

/// Parsing TOML takes some 30 times its size in memory.
const MAX_WRITTEN_BYTES: usize = 64 << 20;

/// Reads a file that people write, and that refers to other files for whatever is large.
pub(crate) fn read_written(path: &Path) -> Result<Source, Diagnostic> {
    let source = Source::read(path)?;
    if source.text().len() > MAX_WRITTEN_BYTES {
        let fault = Diagnostic::new("the file is larger than the limit of 64 MiB").in_file(source.name());
        return Err(fault.with_help("move large values to files of their own, or split it"));
    }
    Ok(source)
}

/// Reads a format that has a [`Version`] of at most `NEWEST`.
pub(crate) fn parse<T: DeserializeOwned, const NEWEST: u32>(source: &Source) -> Result<T, Diagnostic> {
    source.parse().map_err(|error| without_urls(Version::<NEWEST>::or(error, source), source))
}

/// A URL may hold a password or an API key, so an error about one quotes neither its line nor its value.
fn without_urls(error: Diagnostic, source: &Source) -> Diagnostic {
    let line = error.line().and_then(|line| source.text().lines().nth(line.saturating_sub(1)));
    if !error.cause().contains("://") && !line.is_some_and(|it| it.contains("://") || it.contains("_url")) {
        return error;
    }
    let cause = error.cause().split(" \"").next().filter(|cause| !cause.contains("://"));
    let cause = cause.unwrap_or("this value has the wrong type");
    let cause = error.path().map_or_else(|| cause.to_owned(), |path| format!("{path}: {cause}"));
    let placed =
        error.line().into_iter().fold(Diagnostic::new(cause).in_file(source.name()), Diagnostic::on_line);
    error.help().into_iter().fold(placed, Diagnostic::with_help)
}

/// Whether a file has this key at its top, by which one of another kind is told from one with a mistake.
#[expect(clippy::zero_sized_map_values, reason = "serde reads a table only as a map")]
pub(crate) fn has_key(source: &Source, key: &str) -> bool {
    source.parse::<HashMap<String, IgnoredAny>>().is_ok_and(|keys| keys.contains_key(key))
}

/// Makes a directory that only its owner can enter and that git leaves out.
pub(crate) fn private_dir(dir: &Path) -> Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(dir).map_err(NodeError::file(dir))?;
    let ignore = dir.join(".gitignore");
    if ignore.exists() { Ok(()) } else { write(&ignore, b"*\n") }
}

pub(crate) fn write_json(path: &Path, value: &impl Serialize) -> Result<()> {
    write_with(path, |file| {
        serde_json::to_writer_pretty(&mut *file, value)?;
        writeln!(file)
    })
}

pub(crate) fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    write_with(path, |file| file.write_all(bytes))
}

/// Writes a file with mode 0600, whole or not at all.
fn write_with(
    path: &Path,
    contents: impl FnOnce(&mut BufWriter<NamedTempFile>) -> io::Result<()>,
) -> Result<()> {
    let dir = or_here(path.parent().unwrap_or(path));
    let attempt = || {
        fs::create_dir_all(dir)?;
        let mut file = BufWriter::new(NamedTempFile::new_in(dir)?);
        contents(&mut file)?;
        file.into_inner()?.persist(path)?.sync_all()?;
        File::open(dir)?.sync_all()
    };
    attempt().map_err(NodeError::file(path))
}

/// Lets others read a file that holds no secret.
pub(crate) fn share(path: &Path) -> Result<()> {
    fs::set_permissions(path, fs::Permissions::from_mode(0o644)).map_err(NodeError::file(path))
}

/// The empty path keeps `./` out of messages, but the system does not take it.
pub(crate) fn or_here(dir: &Path) -> &Path {
    if dir.as_os_str().is_empty() { Path::new(".") } else { dir }
}
