//! `stsdb private publish`

use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use stsdb::private::{self, Client, MAX_MESSAGE_BYTES, NoiseBy};

use crate::failure::Result;
use crate::files::NewFile;
use crate::say::{counted, say};
use crate::settings::Target;
use crate::units;
use crate::upgrade::UpgradeNotice;

#[derive(Clone, Copy, ValueEnum)]
enum Noise {
    /// Every visit to a place moves the same way
    Place,
    /// Each fix moves by itself, as in the paper. A stay averages it away
    Fix,
}

/// Client: write what has changed since the last publication, simplified and with noise
#[derive(Args)]
#[command(after_help = "Examples:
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
    /// The scale of the Laplace noise. The first publication fixes it [default: half of --obfuscate]
    #[arg(long, value_name = "DISTANCE", value_parser = units::distance)]
    scale: Option<f64>,
    /// What the noise depends on. The first publication fixes it [default: place]
    #[arg(long)]
    noise: Option<Noise>,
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
        let first = NewFile::begin(&self.out, self.force)?;
        for taken in (2..).map(|part| part_path(&self.out, part)).take_while(|path| path.exists()) {
            NewFile::begin(&taken, self.force)?;
        }
        let parts = client.publish_in_parts(&self.settings())?;
        let written = first.write(&parts[0].message).and_then(|()| {
            (2..).zip(&parts[1..]).try_for_each(|(number, part)| {
                NewFile::begin(&part_path(&self.out, number), self.force)?.write(&part.message)
            })
        });
        written
            .inspect_err(|_| say("the publication is noted as sent, so the next needs --full"))?;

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

    fn settings(&self) -> private::Publish {
        let named = self.client.as_ref().map(private::Publish::as_client);
        let mut publish =
            named.unwrap_or_else(private::Publish::as_before).max_bytes(self.max_bytes);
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
            publish = publish.noise(match noise {
                Noise::Place => NoiseBy::Place,
                Noise::Fix => NoiseBy::Fix,
            });
        }
        publish = self.withhold.iter().fold(publish, private::Publish::withhold);
        publish = self.release.iter().fold(publish, private::Publish::release);
        if self.full { publish.full() } else { publish }
    }
}

/// It keeps the extension, so that a pattern such as `*.msg` finds every part.
fn part_path(first: &Path, number: usize) -> PathBuf {
    let mut name = first.file_stem().unwrap_or_default().to_owned();
    name.push(format!(".part{number}"));
    if let Some(extension) = first.extension() {
        name.push(".");
        name.push(extension);
    }
    first.with_file_name(name)
}
