//! `stsdb private publish`

use std::path::{Path, PathBuf};

use clap::Args;
use stsdb::private::{self, Client, MAX_MESSAGE_BYTES, NoiseBy, Published};
use stsdb_formats::answers::NOISES;

use crate::database::Target;
use crate::failure::Result;
use crate::files::{IfExists, NewFile};
use crate::say::{counted, say};
use crate::units;
use crate::upgrade::UpgradeNotice;

/// Client: write what has changed since the last publication, simplified and with noise
#[derive(Args)]
#[command(after_help = "Example:
  stsdb private publish phone.db --client ann --obfuscate 500m --out ann-1.msg
  stsdb private publish phone.db --out ann-2.msg")]
pub struct Publish {
    #[command(flatten)]
    database: Target,
    /// The name that the server knows this database by. Only the first publication needs it
    #[arg(long, value_name = "NAME")]
    client: Option<String>,
    /// How far the simplified track may stray from the true one [default: as before, or 20m]
    #[arg(long, value_name = "DISTANCE", value_parser = units::distance)]
    simplify: Option<f64>,
    /// The most noise on each axis. The first publication fixes it [default: 20m]
    #[arg(long, value_name = "DISTANCE", value_parser = units::distance)]
    obfuscate: Option<f64>,
    /// The scale of the Laplace noise. The first publication fixes it [default: half the bound]
    #[arg(long, value_name = "DISTANCE", value_parser = units::distance)]
    scale: Option<f64>,
    /// What the noise depends on. The first publication fixes it [default: place]
    #[arg(long, value_parser = units::choice(NOISES))]
    noise: Option<NoiseBy>,
    /// Send everything again, with the same noise, after a message was lost
    #[arg(long)]
    full: bool,
    /// Withdraw this trajectory, and keep it back from now on
    #[arg(long, value_name = "ID", allow_negative_numbers = true)]
    withhold: Vec<String>,
    /// Stop keeping this trajectory back
    #[arg(long, value_name = "ID", allow_negative_numbers = true)]
    release: Vec<String>,
    /// The message for the server. If NAME.msg cannot hold it all, NAME.part2.msg and so on follow
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// The largest message to write, from 32768
    #[arg(long, value_name = "N", default_value_t = MAX_MESSAGE_BYTES)]
    max_bytes: usize,
    /// Replace those files if they exist. The server must have accepted them already
    #[arg(long)]
    force: bool,
}

impl Publish {
    pub fn run(self) -> Result {
        let _notice = UpgradeNotice::watch(&self.database.path);
        let client = Client::new(self.database.open()?)?;
        // A message that is made and cannot be written is lost, so the names are tried first.
        let first = self.begin(&self.out)?;
        for taken in (2..).map(|part| part_path(&self.out, part)).take_while(|path| path.exists()) {
            self.begin(&taken)?;
        }
        let parts = client.publish_in_parts(&self.settings())?;
        if let Err(failure) = self.write(first, &parts) {
            say("the publication is noted as sent, so the next needs --full");
            return Err(failure);
        }

        let segments: u64 = parts.iter().map(|part| part.segments).sum();
        let removed: u64 = parts.iter().map(|part| part.pieces_removed).sum();
        say(format_args!(
            "published {} in {} bytes, and took back {}",
            counted(segments, "noisy segment", "noisy segments"),
            parts.iter().map(|part| part.message.len()).sum::<usize>(),
            counted(removed, "piece", "pieces")
        ));
        if parts.len() > 1 {
            let count = parts.len();
            let last = part_path(&self.out, count);
            say(format_args!(
                "that took {count} messages, {:?} to {last:?}; the server needs them all",
                self.out
            ));
        }
        Ok(())
    }

    fn begin(&self, path: &Path) -> Result<NewFile> {
        NewFile::begin(path, IfExists::from_force(self.force))
    }

    /// A publication always has a first part, even if nothing has changed.
    fn write(&self, first: NewFile, parts: &[Published]) -> Result {
        first.write(&parts[0].message)?;
        for (number, part) in (2..).zip(&parts[1..]) {
            self.begin(&part_path(&self.out, number))?.write(&part.message)?;
        }
        Ok(())
    }

    fn settings(&self) -> private::Publish {
        let mut publish = match &self.client {
            Some(name) => private::Publish::as_client(name),
            None => private::Publish::as_before(),
        };
        publish = publish.max_bytes(self.max_bytes);
        if let Some(metres) = self.simplify {
            publish = publish.simplify(metres);
        }
        if let Some(metres) = self.obfuscate {
            publish = publish.obfuscate(metres);
        }
        if let Some(metres) = self.scale {
            publish = publish.scale(metres);
        }
        if let Some(noise) = self.noise {
            publish = publish.noise(noise);
        }
        for id in &self.withhold {
            publish = publish.withhold(id);
        }
        for id in &self.release {
            publish = publish.release(id);
        }
        if self.full { publish.full() } else { publish }
    }
}

/// The name of a later part keeps the extension, so that a pattern such as `*.msg` finds every part.
fn part_path(first: &Path, number: usize) -> PathBuf {
    let mut name = first.file_stem().unwrap_or_default().to_owned();
    name.push(format!(".part{number}"));
    if let Some(extension) = first.extension() {
        name.push(".");
        name.push(extension);
    }
    first.with_file_name(name)
}
