//! Remembers the two costliest pure steps of running a call, since a transaction runs at least three
//! times: twice for its estimate, and once for its block.

use std::{collections::HashMap, hash::Hash};

use parking_lot::Mutex;
use revm::precompile::{Crypto, DefaultCrypto, PrecompileHalt, install_crypto};

/// Room for the signatures of as many full checkpoints as a sender estimates at once.
const SIGNERS: usize = 4_096;

/// Results by their arguments. It keeps at least the last `capacity`, and at most twice as many.
#[derive(Debug)]
pub(super) struct Memo<K, V> {
    /// The newer results, and the older.
    known: Mutex<[HashMap<K, V>; 2]>,
    capacity: usize,
}

impl<K: Eq + Hash, V: Clone> Memo<K, V> {
    pub(super) fn new(capacity: usize) -> Self {
        Self { known: Mutex::default(), capacity }
    }

    pub(super) fn get_or_try<E>(&self, key: K, compute: impl FnOnce() -> Result<V, E>) -> Result<V, E> {
        if let Some(value) = self.known.lock().iter().find_map(|known| known.get(&key)) {
            return Ok(value.clone());
        }
        let value = compute()?;
        let [newer, older] = &mut *self.known.lock();
        if newer.len() >= self.capacity {
            *older = std::mem::take(newer);
        }
        newer.insert(key, value.clone());
        Ok(value)
    }
}

/// A signature, its recovery id, and the digest.
type Signed = ([u8; 64], u8, [u8; 32]);

#[derive(Debug)]
struct Signers(Memo<Signed, [u8; 32]>);

impl Crypto for Signers {
    fn secp256k1_ecrecover(
        &self,
        sig: &[u8; 64],
        id: u8,
        msg: &[u8; 32],
    ) -> Result<[u8; 32], PrecompileHalt> {
        self.0.get_or_try((*sig, id, *msg), || DefaultCrypto.secp256k1_ecrecover(sig, id, msg))
    }
}

/// revm takes one provider for the process. If it has one already, `ecrecover` is only slower.
pub(super) fn remember_signers() {
    install_crypto(Signers(Memo::new(SIGNERS)));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_results_but_not_errors_and_stays_bounded() {
        let memo = Memo::new(2);
        assert_eq!(memo.get_or_try(1, || Err("down")), Err("down"));
        assert_eq!(memo.get_or_try(1, || Ok::<_, &str>(10)), Ok(10));
        assert_eq!(memo.get_or_try(1, || Err("not asked")), Ok(10));
        for key in 2..9 {
            assert_eq!(memo.get_or_try(key, || Ok::<_, &str>(key)), Ok(key));
            assert!(memo.get_or_try(key - 1, || Err("not asked")).is_ok());
            assert!(memo.known.lock().iter().all(|known| known.len() <= 2));
        }
    }
}
