//! `stsdb private answer`

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use stsdb::private::{Client, Policy, Standing};

use crate::database::Source;
use crate::failure::Result;
use crate::files::{IfExists, NewFile, read_message};
use crate::say::{counted, say};
use crate::units;

/// Client: answer a request from the true fixes, revealing only ids and close times
#[derive(Args)]
#[command(
    after_help = "Example:\n  stsdb private answer phone.db case-17/ann.request --max-distance 50m --out ann.reply"
)]
pub struct Answer {
    #[command(flatten)]
    database: Source,
    /// The server's request
    request: PathBuf,
    /// Refuse to answer for a larger distance
    #[arg(long, value_name = "DISTANCE", value_parser = units::distance)]
    max_distance: Option<f64>,
    /// Refuse to answer for a shorter duration
    #[arg(long, value_name = "DURATION", default_value = "0s", value_parser = units::duration)]
    min_duration: Duration,
    /// Refuse to answer for a longer lag; 0s refuses any
    #[arg(long, value_name = "DURATION", value_parser = units::duration)]
    max_lag: Option<Duration>,
    /// The reply
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Replace that file if it exists
    #[arg(long)]
    force: bool,
}

impl Answer {
    pub fn run(self) -> Result {
        let mut policy = Policy::new().min_duration(self.min_duration);
        if let Some(metres) = self.max_distance {
            policy = policy.max_distance(metres);
        }
        if let Some(lag) = self.max_lag {
            policy = policy.max_lag(lag);
        }
        let client = Client::new(self.database.open()?)?;
        let answered = client.answer(&read_message(&self.request)?, &policy)?;
        NewFile::begin_apart_from([&self.request], &self.out, IfExists::from_force(self.force))?
            .write(&answered.message)?;
        let revealed = format!("the reply reveals {}", counted(answered.pairs, "pair", "pairs"));
        say(match answered.standing {
            Standing::Refused => {
                "the request is outside this client's limits, and the reply refuses it".into()
            }
            Standing::Outdated => {
                revealed + ", and says that the server lacks this client's newest changes"
            }
            _ => revealed,
        });
        Ok(())
    }
}
