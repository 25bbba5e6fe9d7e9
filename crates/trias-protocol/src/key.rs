//! secp256k1 keys and signatures, on the C library because every task costs several of them.

use std::{fmt, str::FromStr};

use alloy_primitives::{Address, B256, Signature};
use secp256k1::{
    Message, PublicKey, SECP256K1, SecretKey,
    ecdsa::{RecoverableSignature, RecoveryId},
};

/// A private key. It has no `Display` or `Serialize`, and its `Debug` shows only the address.
#[derive(Clone)]
pub struct Key {
    secret: SecretKey,
    address: Address,
}

/// The bytes are not a private key. The error never repeats them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("not a private key: expected 32 bytes in hex, above zero and below the order of secp256k1")]
pub struct InvalidKey;

impl Key {
    /// The key with this secret.
    pub fn from_secret(secret: B256) -> Result<Self, InvalidKey> {
        let secret = SecretKey::from_byte_array(secret.0).map_err(|_| InvalidKey)?;
        Ok(Self { secret, address: address_of(&secret.public_key(SECP256K1)) })
    }

    /// The key that `seed` gives to `name`. Whoever knows the seed knows all its keys.
    pub fn derive(seed: B256, name: &str) -> Self {
        let mut secret = alloy_primitives::keccak256([seed.as_slice(), name.as_bytes()].concat());
        loop {
            match Self::from_secret(secret) {
                Ok(key) => return key,
                Err(InvalidKey) => secret = alloy_primitives::keccak256(secret),
            }
        }
    }

    /// The account that this key controls.
    pub fn address(&self) -> Address {
        self.address
    }

    /// Signs a digest, deterministically and with a low `s`.
    pub fn sign(&self, digest: &B256) -> Signature {
        let (id, bytes) = SECP256K1
            .sign_ecdsa_recoverable(Message::from_digest(digest.0), &self.secret)
            .serialize_compact();
        Signature::from_bytes_and_parity(&bytes, id == RecoveryId::One)
    }
}

impl FromStr for Key {
    type Err = InvalidKey;

    fn from_str(hex: &str) -> Result<Self, InvalidKey> {
        Self::from_secret(hex.trim().parse().map_err(|_| InvalidKey)?)
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Key").field("address", &self.address).finish_non_exhaustive()
    }
}

impl Drop for Key {
    fn drop(&mut self) {
        self.secret.non_secure_erase();
    }
}

/// The account that signed `digest`. A high `s` gives `None`, as it does in the contracts.
pub fn recover(digest: &B256, signature: &Signature) -> Option<Address> {
    if signature.normalize_s().is_some() {
        return None;
    }
    let id = if signature.v() { RecoveryId::One } else { RecoveryId::Zero };
    let signature = RecoverableSignature::from_compact(signature.as_bytes().first_chunk::<64>()?, id).ok()?;
    SECP256K1.recover_ecdsa(Message::from_digest(digest.0), &signature).ok().as_ref().map(address_of)
}

fn address_of(public: &PublicKey) -> Address {
    let [_tag, point @ ..] = public.serialize_uncompressed();
    Address::from_raw_public_key(&point)
}

#[cfg(test)]
mod tests {
    use alloy_primitives::{U256, address, uint};

    use super::*;

    const ORDER: U256 = uint!(0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEBAAEDCE6AF48A03BBFD25E8CD0364141_U256);

    #[test]
    fn recovers_the_signer_but_not_from_the_mirrored_signature() {
        let key = Key::from_secret(B256::with_last_byte(1)).unwrap();
        assert_eq!(key.address(), address!("7E5F4552091A69125d5DfCb7b8C2659029395Bdf"));

        let digest = B256::repeat_byte(7);
        let signature = key.sign(&digest);
        assert_eq!(recover(&digest, &signature), Some(key.address()));
        assert_eq!(
            recover(&digest, &Signature::new(signature.r(), ORDER - signature.s(), !signature.v())),
            None
        );
    }

    #[test]
    fn debug_hides_the_secret() {
        let key = Key::from_secret(B256::repeat_byte(0xab)).unwrap();
        assert_eq!(format!("{key:?}"), format!("Key {{ address: {:?}, .. }}", key.address()));
    }
}
