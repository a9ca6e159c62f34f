//! `stsdb list`

use clap::Args;
use stsdb::{Summary, Timestamp};

use crate::failure::{Failure, Result};
use crate::output::{Column, RowFlags, Value};
use crate::say::say;
use crate::settings::Source;
use crate::units;

/// List trajectories, with their owners, fixes, time spans and lengths
#[derive(Args)]
#[command(after_help = "Example:\n  stsdb list people.db --owner 042 --from 2009-01-01")]
pub struct List {
    #[command(flatten)]
    database: Source,
    /// Only this owner's, and those of any others so named
    #[arg(long = "owner", value_name = "NAME")]
    owners: Vec<String>,
    /// Only those that end at or after this time
    #[arg(long, value_name = "TIME", value_parser = units::time)]
    from: Option<Timestamp>,
    /// Only those that begin at or before this time
    #[arg(long, value_name = "TIME", value_parser = units::time)]
    to: Option<Timestamp>,
    #[command(flatten)]
    output: RowFlags,
}

impl List {
    pub fn run(self) -> Result {
        let output = self.output.begin([&self.database.path])?;
        let (listed, faults) = self.database.inspect("listing", |inspector| {
            let (summaries, faults) = inspector.list()?;
            let wanted = summaries.into_iter().filter(|summary| self.wants(summary));
            Ok((
                wanted.map(|summary| (inspector.length(&summary.id), summary)).collect::<Vec<_>>(),
                faults,
            ))
        })?;
        let mut rows = output.start(&[
            Column::Text("id"),
            Column::Text("owner"),
            Column::Count("fixes"),
            Column::Time("start"),
            Column::Time("end"),
            Column::Number("metres"),
        ])?;
        for (metres, Summary { id, owner, fixes, start, end, .. }) in &listed {
            let metres = metres.as_ref().map_or(Value::Nothing, |&metres| Value::Number(metres, 1));
            rows.push(&[
                Value::Text(id),
                Value::Text(owner),
                Value::Count(*fixes),
                Value::Time(*start),
                Value::Time(*end),
                metres,
            ])?;
        }
        rows.finish()?;
        faults.iter().for_each(|fault| say(format_args!("warning: {fault}")));
        match listed.into_iter().find_map(|(metres, _)| metres.err()) {
            Some(error) => Err(error.into()),
            None if faults.is_empty() => Ok(()),
            None => Err(Failure::Damaged(format!(
                "{:?} is damaged, so the list is incomplete",
                self.database.path
            ))),
        }
    }

    fn wants(&self, summary: &Summary) -> bool {
        (self.owners.is_empty() || self.owners.contains(&summary.owner))
            && self.from.is_none_or(|from| summary.end >= from)
            && self.to.is_none_or(|to| summary.start <= to)
    }
}
