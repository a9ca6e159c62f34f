//! `stsdb private collect`

use std::path::PathBuf;

use clap::Args;
use stsdb::private::{Collected, Standing, collect};
use stsdb_formats::answers::ClientPairRows;

use crate::failure::{Failure, Result};
use crate::files::read_message;
use crate::output::RowFlags;
use crate::say::say;

/// Asker: merge the clients' replies into the join's answer
#[derive(Args)]
#[command(after_help = "Example:\n  stsdb private collect case-17 ann.reply bo.reply")]
pub struct Collect {
    /// The folder that `ask` wrote
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// The replies that have come
    #[arg(value_name = "REPLY")]
    replies: Vec<PathBuf>,
    #[command(flatten)]
    output: RowFlags,
}

impl Collect {
    pub fn run(self) -> Result {
        let inquiry = self.folder.join(super::INQUIRY);
        let output = self.output.begin(self.replies.iter().chain([&inquiry]))?;
        let replies =
            self.replies.iter().map(|path| read_message(path)).collect::<Result<Vec<_>>>()?;
        let collected = collect(&read_message(&inquiry)?, &replies)?;
        output.write(ClientPairRows, &collected.pairs)?;
        for (index, why) in &collected.ignored {
            say(format_args!("warning: {:?}: {why}", self.replies[*index]));
        }
        if collected.is_complete() { Ok(()) } else { Err(incomplete(&collected)) }
    }
}

/// Names the clients whose pairs may be missing, with a line for each cause.
fn incomplete(collected: &Collected) -> Failure {
    let causes = [
        (Standing::Silent, "no reply from"),
        (Standing::Refused, "refused by"),
        (Standing::Outdated, "newer changes to publish at"),
    ];
    let mut message = String::from("the result is incomplete:");
    for (cause, words) in causes {
        let clients = collected.clients.iter().filter(|(_, standing)| *standing == cause);
        let names: Vec<_> = clients.map(|(name, _)| name.as_str()).collect();
        if !names.is_empty() {
            message += &format!("\n  {words} {}", names.join(", "));
        }
    }
    Failure::Incomplete(message)
}
