//! Keeps a connection alive across new keys, and ends it once its peer has shown none that is still good.
//!
//! A proof is a MAC of the key exchange's transcript, so it is worth nothing on any other connection.

use blake2::{
    Blake2sMac256,
    digest::{KeyInit, Mac},
};

use crate::Key;

/// For the newest key, and the one before.
pub(super) type Proofs = [Option<[u8; 32]>; 2];

pub(super) struct Credentials {
    /// The key that the connection began with.
    pub key: Key,
    pub transcript: Vec<u8>,
    pub dials: bool,
}

impl Credentials {
    fn mac(&self, key: &Key, of_dialer: bool) -> Blake2sMac256 {
        let mac = <Blake2sMac256 as KeyInit>::new(&key.0.into());
        mac.chain_update(b"holder").chain_update([u8::from(of_dialer)]).chain_update(&self.transcript)
    }

    pub fn prove(&self, keys: &[Key]) -> Proofs {
        [0, 1].map(|age| Some(self.mac(keys.get(age)?, self.dials).finalize().into_bytes().into()))
    }

    pub fn hold(&self, keys: &[Key], theirs: &Proofs) -> bool {
        let is_proved =
            |key| theirs.iter().flatten().any(|proof| self.mac(key, !self.dials).verify_slice(proof).is_ok());
        keys.iter().any(|key| *key == self.key || is_proved(key))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_proof_counts_only_from_the_far_end_of_the_same_connection() {
        let [first, second, third] = [1, 2, 3].map(|byte| Key([byte; 32]));
        let end = |dials, transcript: &[u8]| Credentials { key: first, transcript: transcript.to_vec(), dials };
        let holds = |prover: Credentials, keys: &[Key]| end(true, b"one").hold(&[third, second], &prover.prove(keys));
        assert!(end(true, b"one").hold(&[second, first], &[None; 2]));
        assert!(holds(end(false, b"one"), &[second, first]));
        assert!(!holds(end(false, b"one"), &[first]), "two rotations end a key");
        assert!(!holds(end(true, b"one"), &[second, first]), "a reflection");
        assert!(!holds(end(false, b"two"), &[second, first]), "a relay");
    }
}
