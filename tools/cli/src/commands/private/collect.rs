//! `stsdb private collect`

use std::path::PathBuf;

use clap::Args;
use stsdb::private::{ClientPair, Standing, collect};

use crate::failure::{Failure, Result};
use crate::files::read_message;
use crate::output::{Column, RowFlags, Value};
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
        let mut rows = output.start(&[
            Column::Text("a"),
            Column::Text("b"),
            Column::Number("seconds"),
            Column::Text("client"),
        ])?;
        for ClientPair { pair, client, .. } in &collected.pairs {
            rows.push(&[
                Value::Text(pair.a()),
                Value::Text(pair.b()),
                Value::seconds(pair.close_time()),
                Value::Text(client),
            ])?;
        }
        rows.finish()?;
        collected.ignored.iter().for_each(|(place, why)| {
            say(format_args!("warning: {:?}: {why}", self.replies[*place]))
        });

        let kinds = [
            (Standing::Silent, "no reply from"),
            (Standing::Refused, "refused by"),
            (Standing::Outdated, "newer changes to publish at"),
        ];
        let lines = kinds.into_iter().filter_map(|(kind, words)| {
            let names: Vec<_> = collected
                .clients
                .iter()
                .filter(|client| client.1 == kind)
                .map(|client| &*client.0)
                .collect();
            (!names.is_empty()).then(|| format!("\n  {words} {}", names.join(", ")))
        });
        if collected.is_complete() {
            Ok(())
        } else {
            Err(Failure::Incomplete(format!(
                "the result is incomplete:{}",
                lines.collect::<String>()
            )))
        }
    }
}
