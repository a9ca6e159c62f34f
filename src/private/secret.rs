//! A client's secret, and the values that come from it by keyed BLAKE3.

use super::wire::Token;
use crate::edit::private::SecretNumber;
use crate::geometry::{Space, StoredFix};

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub(super) struct Secret(pub [u8; 32]);

impl Secret {
    /// `purpose` keeps the uses of the secret apart. A caller may take fewer bytes, from the front.
    fn derive(&self, purpose: u8, input: &[u8]) -> [u8; 32] {
        blake3::Hasher::new_keyed(&self.0).update(&[purpose]).update(input).finalize().into()
    }

    /// Tells this database from another that takes the same name.
    pub fn token(&self) -> Token {
        bytemuck::pod_read_unaligned(&self.derive(b't', &[])[..16])
    }

    /// What a trajectory is called outside its database.
    pub fn number(&self, id: &str) -> SecretNumber {
        SecretNumber::of(&self.0, id)
    }

    /// Changes if a piece's fixes, or the meaning of their steps, do.
    pub fn digest(&self, space: Space, fixes: &[StoredFix]) -> [u8; 16] {
        let input = [&space.max_gap.to_le_bytes(), bytemuck::cast_slice::<_, u8>(fixes)].concat();
        bytemuck::pod_read_unaligned(&self.derive(b'd', &input)[..16])
    }

    /// Up to four numbers that are uniform between 0 and 1, and neither.
    pub fn uniform<const N: usize>(&self, purpose: u8, input: &[u8]) -> [f64; N] {
        let words: [u64; 4] = bytemuck::cast(self.derive(purpose, input));
        std::array::from_fn(|place| ((words[place] >> 12) as f64 + 0.5) / (1_u64 << 52) as f64)
    }
}
