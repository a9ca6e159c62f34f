//! `stsdb private publish`

use std::path::PathBuf;

use clap::Args;
use stsdb::private::{self, Client};

use crate::failure::Result;
use crate::files::NewFile;
use crate::say::{counted, say};
use crate::settings::Target;
use crate::units;
use crate::upgrade::UpgradeNotice;

/// Client: write what has changed since the last publication, simplified and with noise
#[derive(Args)]
#[command(
    after_help = "Example:\n  stsdb private publish phone.db --client ann --simplify 20m --obfuscate 20m --out ann-1.msg"
)]
pub struct Publish {
    #[command(flatten)]
    database: Target,
    /// The name that the server knows this database by
    #[arg(long, value_name = "NAME")]
    client: String,
    /// How far the simplified track may stray from the true one
    #[arg(long, value_name = "DISTANCE", default_value = "20m", value_parser = units::distance)]
    simplify: f64,
    /// The most noise on each axis. The first publication fixes it
    #[arg(long, value_name = "DISTANCE", default_value = "20m", value_parser = units::distance)]
    obfuscate: f64,
    /// The scale of the Laplace noise [default: half of --obfuscate]
    #[arg(long, value_name = "DISTANCE", value_parser = units::distance)]
    scale: Option<f64>,
    /// Send everything again, with the same noise, after a message was lost
    #[arg(long)]
    full: bool,
    /// Withdraw this trajectory, and keep it back from now on
    #[arg(long, value_name = "ID", allow_negative_numbers = true)]
    withhold: Vec<String>,
    /// Stop keeping this trajectory back
    #[arg(long, value_name = "ID", allow_negative_numbers = true)]
    release: Vec<String>,
    /// The message for the server
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Replace that file if it exists. The server must have accepted it already
    #[arg(long)]
    force: bool,
}

impl Publish {
    pub fn run(self) -> Result {
        let _notice = UpgradeNotice::watch(&self.database.path);
        let mut publish = private::Publish::as_client(self.client)
            .simplify(self.simplify)
            .obfuscate(self.obfuscate);
        publish = self.scale.into_iter().fold(publish, private::Publish::scale);
        publish = self.withhold.into_iter().fold(publish, private::Publish::withhold);
        publish = self.release.into_iter().fold(publish, private::Publish::release);
        let (client, file) =
            (Client::new(self.database.open()?)?, NewFile::begin(&self.out, self.force)?);
        let published = client.publish(&if self.full { publish.full() } else { publish })?;
        file.write(&published.message)?;
        say(format_args!(
            "published {} in {} bytes, and took back {}",
            counted(published.segments, "noisy segment", "noisy segments"),
            published.message.len(),
            counted(published.pieces_removed, "piece", "pieces")
        ));
        Ok(())
    }
}
