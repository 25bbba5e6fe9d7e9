//! Where the password of a keystore comes from: a file, the environment or a person, never an argument.

use std::{
    env, io,
    path::Path,
    sync::{Mutex, OnceLock, PoisonError},
};

use trias_input::{Diagnostic, Source};
use zeroize::Zeroizing;

const FILE: &str = "TRIAS_PASSWORD_FILE";
const VARIABLE: &str = "TRIAS_PASSWORD";
const TRIES: usize = 3;

type Password = Zeroizing<String>;

/// Puts a question to a person and gives the answer, which it does not echo. It fails if nobody is there.
pub type Prompt = fn(question: &str) -> io::Result<String>;

/// A process has one terminal.
static PROMPT: OnceLock<Prompt> = OnceLock::new();
/// The last one that a person typed, which often opens their other keys too.
static TYPED: Mutex<Option<Password>> = Mutex::new(None);

pub(super) fn set_prompt(prompt: Prompt) {
    PROMPT.get_or_init(|| prompt);
}

/// Offers passwords to `open` until it gives something.
pub(super) fn try_each<T>(
    keystore: &Path,
    open: impl Fn(&str) -> Result<Option<T>, Diagnostic>,
) -> Result<T, Diagnostic> {
    if let Some((password, source)) = configured()? {
        return open(&password)?.ok_or_else(|| {
            fault(keystore, "the password is wrong")
                .with_help(format!("correct {source}, or unset it to be asked"))
        });
    }
    let mut typed = TYPED.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(opened) = typed.as_ref().map(|password| open(password)).transpose()?.flatten() {
        return Ok(opened);
    }
    for _ in 0..TRIES {
        let password = ask(keystore, &format!("Password for {}: ", keystore.display()))?;
        if let Some(opened) = open(&password)? {
            *typed = Some(password);
            return Ok(opened);
        }
    }
    Err(fault(keystore, "the password is wrong"))
}

/// The password for a new keystore. A person is asked once for all that a process makes.
pub(super) fn choose(keystore: &Path) -> Result<Password, Diagnostic> {
    let mut typed = TYPED.lock().unwrap_or_else(PoisonError::into_inner);
    let password = if let Some(known) = configured()?.map(|(password, _)| password).or_else(|| typed.clone())
    {
        known
    } else {
        let first = ask(keystore, "New password: ")?;
        if first != ask(keystore, "The same again: ")? {
            return Err(fault(keystore, "the two passwords differ").with_help("try again"));
        }
        typed.insert(first).clone()
    };
    if password.is_empty() {
        return Err(fault(keystore, "the password is empty").with_help("choose a long one"));
    }
    Ok(password)
}

fn configured() -> Result<Option<(Password, &'static str)>, Diagnostic> {
    if let Some(path) = env::var_os(FILE).filter(|path| !path.is_empty()) {
        let file = Source::read(Path::new(&path))?;
        return Ok(Some((file.text().lines().next().unwrap_or_default().to_owned().into(), FILE)));
    }
    Ok(env::var(VARIABLE).ok().map(|password| (password.into(), VARIABLE)))
}

fn ask(keystore: &Path, question: &str) -> Result<Password, Diagnostic> {
    PROMPT.get().and_then(|prompt| prompt(question).ok()).map(Zeroizing::new).ok_or_else(|| {
        fault(keystore, "it needs a password, and there is no terminal to ask on")
            .with_help(format!("name a file that holds it in {FILE}, or set {VARIABLE}"))
    })
}

fn fault(keystore: &Path, cause: &str) -> Diagnostic {
    Diagnostic::new(cause).in_file(keystore.display().to_string())
}
