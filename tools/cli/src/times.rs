//! `--timezone`, for every time on the command line.
//!
//! The flag may follow the times that it applies to, so the line is parsed twice: once for the
//! zone, and once with each time read in it. Any argument of type [`Timestamp`] is such a time, and
//! gives its command the flag.

use std::any::TypeId;
use std::ffi::OsString;

use clap::builder::ValueParser;
use clap::{Arg, ArgMatches, Command};
use stsdb::Timestamp;
use stsdb_formats::internals::TypedZone;

use crate::failure::Result;

/// The id of the flag, here and among the flags for reading files.
const TIMEZONE: &str = "timezone";

/// Gives `--timezone` to each command that takes a time and lacks the flag.
pub fn with_zone_flags(mut command: Command) -> Command {
    let has_flag = command.get_arguments().any(|arg| arg.get_id() == TIMEZONE);
    if command.get_arguments().any(is_time) && !has_flag {
        let flag = Arg::new(TIMEZONE)
            .long(TIMEZONE)
            .value_name("ZONE")
            .allow_hyphen_values(true)
            .help("The zone of times that name none, as in Europe/Copenhagen [default: UTC]");
        command = command.next_help_heading(None).arg(flag);
    }
    command.mut_subcommands(with_zone_flags)
}

/// Parses a command line. On wrong usage, and for `--help`, it prints and exits as clap does.
pub fn matches(command: Command, words: &[OsString]) -> Result<ArgMatches> {
    let unread = with_time_parser(command.clone(), &ValueParser::string()).get_matches_from(words);
    let zone = match zone_name(&unread) {
        Some(name) => TypedZone::named(name)?,
        None => TypedZone::UTC,
    };
    let in_zone = ValueParser::new(move |text: &str| zone.parse_time(text));
    Ok(with_time_parser(command, &in_zone).get_matches_from(words))
}

fn is_time(arg: &Arg) -> bool {
    arg.get_value_parser().type_id() == TypeId::of::<Timestamp>()
}

fn with_time_parser(command: Command, parser: &ValueParser) -> Command {
    command
        .mut_args(|arg| if is_time(&arg) { arg.value_parser(parser.clone()) } else { arg })
        .mut_subcommands(|subcommand| with_time_parser(subcommand, parser))
}

fn zone_name(matches: &ArgMatches) -> Option<&String> {
    match matches.subcommand() {
        Some((_, inner)) => zone_name(inner),
        None => matches.try_get_one(TIMEZONE).ok().flatten(),
    }
}
