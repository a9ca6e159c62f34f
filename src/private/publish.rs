//! What a caller asks of a publication, and how that meets what the client remembers.

use rand::{RngExt, SeedableRng};

use super::noise::{Noise, NoiseBy, Trial};
use super::notes::Identity;
use super::pieces::Extent;
use super::secret::Secret;
use super::wire::{MAX_MESSAGE_BYTES, validate_client};
use crate::error::{Error, Result};
use crate::units::{Metres, Millimetres};

/// The simplification and the noise of a new client.
const USUAL_BOUND: Millimetres = Millimetres(20_000.0);
/// The largest piece takes two thirds of this.
const LEAST_MESSAGE_BYTES: usize = 32 << 10;

/// How to publish. Lengths are metres. The client remembers its name, simplification and noise, so
/// they need be given only once.
///
/// Its methods neither fail nor block. [`Client::publish`](super::Client::publish) checks the values.
#[derive(Clone, Debug)]
#[must_use]
pub struct Publish {
    client: Option<String>,
    simplify: Option<Millimetres>,
    obfuscate: Option<Millimetres>,
    scale: Option<Millimetres>,
    noise_by: Option<NoiseBy>,
    seed: Option<u64>,
    pub(super) extent: Extent,
    pub(super) max_bytes: usize,
    /// They are in the order given, and of two for one id the later counts.
    pub(super) choices: Vec<Chosen>,
    pub(super) trial: Trial,
}

#[derive(Clone, Debug)]
pub(super) struct Chosen {
    pub id: String,
    pub choice: Choice,
}

/// What is to become of one trajectory from now on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Choice {
    Withhold,
    Release,
}

impl Publish {
    /// Under a name of 1 to 64 ASCII letters, digits and `._-@+`, which begins with a letter or a
    /// digit. The first publication fixes the name.
    pub fn as_client(name: impl Into<String>) -> Self {
        Self { client: Some(name.into()), ..Self::as_before() }
    }

    /// Under the name that the client has published as.
    pub fn as_before() -> Self {
        Self {
            client: None,
            simplify: None,
            obfuscate: None,
            scale: None,
            noise_by: None,
            seed: None,
            extent: Extent::Changes,
            max_bytes: MAX_MESSAGE_BYTES,
            choices: Vec::new(),
            trial: Trial::default(),
        }
    }

    /// How far the simplified track may stray from the true one, from now on; 20 at first.
    pub fn simplify(self, metres: f64) -> Self {
        Self { simplify: Some(Metres(metres).to_millimetres()), ..self }
    }

    /// The most noise on each axis; 20 by default. The first publication fixes it, its scale and its
    /// kind, since two different noises on one fix would give the fix away.
    pub fn obfuscate(self, metres: f64) -> Self {
        Self { obfuscate: Some(Metres(metres).to_millimetres()), ..self }
    }

    /// The scale of the Laplace noise; half its bound by default. Larger is more nearly uniform.
    pub fn scale(self, metres: f64) -> Self {
        Self { scale: Some(Metres(metres).to_millimetres()), ..self }
    }

    /// The kind of noise; [`NoiseBy::Place`] by default.
    pub fn noise(self, by: NoiseBy) -> Self {
        Self { noise_by: Some(by), ..self }
    }

    /// Sends everything, with the same noise as before, for a server that has missed a message.
    pub fn full(self) -> Self {
        Self { extent: Extent::Everything, ..self }
    }

    /// The largest message to make, from 32 KiB up to [`MAX_MESSAGE_BYTES`], which is the default.
    pub fn max_bytes(self, max_bytes: usize) -> Self {
        Self { max_bytes, ..self }
    }

    /// Withdraws a trajectory from the server, and keeps it out of later publications and answers.
    pub fn withhold(mut self, id: impl Into<String>) -> Self {
        self.choices.push(Chosen { id: id.into(), choice: Choice::Withhold });
        self
    }

    /// Undoes [`withhold`](Self::withhold).
    pub fn release(mut self, id: impl Into<String>) -> Self {
        self.choices.push(Chosen { id: id.into(), choice: Choice::Release });
        self
    }

    /// For tests: makes the first publication's secret from this instead of from the operating
    /// system's randomness. Whoever guesses the seed can take the noise off.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed: Some(seed), ..self }
    }

    /// Moves every point as far as the bound allows.
    #[cfg(feature = "internals")]
    #[doc(hidden)]
    pub fn noise_at_corners(self) -> Self {
        Self { trial: Trial { at_corners: true, ..self.trial }, ..self }
    }

    /// Gives the lattice of noise by place another spacing, to measure what that changes.
    #[cfg(feature = "internals")]
    #[doc(hidden)]
    pub fn lattice_spacing(self, metres: f64) -> Self {
        Self {
            trial: Trial { spacing: Some(Metres(metres).to_millimetres()), ..self.trial },
            ..self
        }
    }

    /// Checks all that does not depend on the database.
    pub(super) fn validate(&self) -> Result<()> {
        if let Some(name) = &self.client {
            validate_client(name).map_err(|rule| Error::Invalid(rule.into()))?;
        }
        let mut bounds = self.simplify.iter().chain(&self.obfuscate);
        if !bounds.all(|bound| (Millimetres::ZERO..=Noise::MOST).contains(bound)) {
            return Err(Error::Invalid("simplify and obfuscate take 0 to 100 km".into()));
        }
        if !(LEAST_MESSAGE_BYTES..=MAX_MESSAGE_BYTES).contains(&self.max_bytes) {
            return Err(Error::Invalid(format!(
                "the largest message takes {LEAST_MESSAGE_BYTES} to {MAX_MESSAGE_BYTES} bytes"
            )));
        }
        Ok(())
    }

    /// The tolerance to use, given the one that the client remembers.
    pub(super) fn tolerance(&self, remembered: Option<Millimetres>) -> Millimetres {
        self.simplify.or(remembered).unwrap_or(USUAL_BOUND)
    }

    /// The identity that these settings continue, or begin.
    pub(super) fn identity(&self, stored: Option<Identity>) -> Result<Identity> {
        let Some(identity) = stored else { return self.new_identity() };
        let Identity { name, noise: Noise { by, bound, scale }, .. } = &identity;
        let is_kept = self.client.as_ref().is_none_or(|given| given == name)
            && self.noise_by.is_none_or(|given| given == *by)
            && self.obfuscate.is_none_or(|given| given == *bound)
            && self.scale.is_none_or(|given| given == *scale || *bound == Millimetres::ZERO);
        if is_kept {
            return Ok(identity);
        }
        let Metres(bound) = bound.to_metres();
        let Metres(scale) = scale.to_metres();
        Err(Error::Invalid(format!(
            "this database has published as {name:?} with noise by {by} of up to {bound} m at a \
             scale of {scale} m; leave those out or keep to them, since a second noise on the same \
             fixes would give them away"
        )))
    }

    fn new_identity(&self) -> Result<Identity> {
        let name = self.client.clone().ok_or_else(|| {
            Error::Invalid("this database has never published, so give it a name (--client)".into())
        })?;
        let bound = self.obfuscate.unwrap_or(USUAL_BOUND);
        let mut scale = self.scale.unwrap_or(bound / 2.0);
        if bound == Millimetres::ZERO {
            scale = scale.abs();
        }
        let noise = Noise { by: self.noise_by.unwrap_or_default(), bound, scale };
        if !noise.is_valid() {
            return Err(Error::Invalid("the scale of the noise must be above 0".into()));
        }
        let mut random = match self.seed {
            Some(seed) => rand::rngs::StdRng::seed_from_u64(seed),
            None => rand::make_rng(),
        };
        Ok(Identity { name, secret: Secret(random.random()), noise, sequence: 0, data_version: 0 })
    }
}
