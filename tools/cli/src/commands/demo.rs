//! `stsdb demo`

use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Args;
use stsdb::{Coordinates, Trajectory};
use stsdb_formats::{Format, Writer};
use stsdb_generate::{City, Fleet};

use crate::Tool;
use crate::failure::{Failure, Result};
use crate::files::{IfExists, NewFile};
use crate::output::print;

const TRIPS: u64 = 2000;

/// Generate a small city of trips, import it, join it and draw the answer
#[derive(Args)]
#[command(after_help = "Example:\n  stsdb demo --dir my-demo")]
pub struct Demo {
    /// A new folder for the files [default: a new one in the temporary folder]
    #[arg(long)]
    dir: Option<PathBuf>,
    /// Walk through the private join instead, with three clients and a server
    #[arg(long)]
    private: bool,
    /// Watch a feed of ships instead, and print alerts as it goes
    #[arg(long, conflicts_with = "private")]
    live: bool,
}

impl Demo {
    pub fn run(self) -> Result {
        let folder = enter_new_folder(self.dir)
            .map_err(|error| Failure::Failed(format!("could not make a new folder: {error}")))?;
        print(format_args!("The files are in {}. All trips are generated.", folder.display()))?;
        if self.live {
            return live();
        }
        let trips: Vec<_> = City::new(1).period(Duration::from_hours(2)).trips(0..TRIPS).collect();
        if self.private { private_join(&trips) } else { join(&trips, &folder) }
    }
}

/// Makes a folder, by default a temporary one that stays, and makes it the working directory.
fn enter_new_folder(given: Option<PathBuf>) -> io::Result<PathBuf> {
    let folder = match given {
        Some(folder) => {
            std::fs::create_dir(&folder)?;
            folder
        }
        None => tempfile::Builder::new().prefix("stsdb-demo-").tempdir()?.keep(),
    };
    std::env::set_current_dir(&folder)?;
    Ok(folder)
}

fn write_csv<'a>(name: &str, trips: impl Iterator<Item = &'a Trajectory>) -> Result {
    NewFile::begin(Path::new(name), IfExists::Refuse)?.fill(|file| {
        let mut writer = Writer::new(file, Format::Csv, Coordinates::LonLat)?;
        for trip in trips {
            writer.write(trip)?;
        }
        writer.finish()?;
        Ok(())
    })
}

fn join(trips: &[Trajectory], folder: &Path) -> Result {
    write_csv("city.csv", trips.iter())?;
    step(&format!("Store {TRIPS} trips"), "import city.db city.csv")?;
    step(
        "Who travelled within 20 m of whom for 50 seconds?",
        "join city.db --distance 20m --duration 50s --format table",
    )?;
    step(
        "Widen the question, and put the answer on a page with a timeline and a map",
        "join city.db --distance 50m --duration 1m --format html --out city.html",
    )?;
    print(format_args!("Open {} in a browser.", folder.join("city.html").display()))
}

fn live() -> Result {
    const QUESTION: &str = "--distance 500m --duration 20m";
    let mut feed = Vec::new();
    for ship in Fleet::new(1, 8).of_one_port(7) {
        feed.extend(ship.fixes.iter().map(|&fix| Trajectory::new(&ship.id, vec![fix])));
    }
    feed.sort_by_key(|one| one.fixes[0].time);
    let (early, late) = feed.split_at(feed.len() / 4);
    write_csv("early.csv", early.iter())?;
    write_csv("late.csv", late.iter())?;
    step(
        "Store a feed, and say when two ships have been within 500 m for 20 minutes. A receiver \
         would be piped in",
        &format!("watch ships.db early.csv {QUESTION} --lateness 2m --max-gap 10m"),
    )?;
    step(
        "The next run goes on with the episodes that were open",
        &format!("watch ships.db late.csv {QUESTION} --lateness 2m --finish"),
    )?;
    step(
        "Its end events are the rows of a join",
        &format!("join ships.db {QUESTION} --episodes --continuous --format table"),
    )
}

fn private_join(trips: &[Trajectory]) -> Result {
    const CLIENTS: [&str; 3] = ["red", "green", "blue"];
    let (queries, stored) = trips.split_at(trips.len() / 40);
    write_csv("queries.csv", queries.iter())?;
    for (place, name) in CLIENTS.into_iter().enumerate() {
        write_csv(&format!("{name}.csv"), stored.iter().skip(place).step_by(CLIENTS.len()))?;
        step(
            &format!("The fleet {name} keeps its true trips to itself"),
            &format!("import {name}.db {name}.csv"),
        )?;
        let publish = format!(
            "private publish {name}.db --client {name} --simplify 20m --obfuscate 20m --out {name}.msg"
        );
        step("and publishes simplified, noisy ones", &publish)?;
    }
    step("The server stores only those", "private accept server.db red.msg green.msg blue.msg")?;
    let ask =
        "private ask server.db --query queries.csv --distance 20m --duration 20s --out inquiry";
    step("It finds which fleets may have been close to a query", ask)?;
    let mut collect = String::from("private collect inquiry --format table");
    for name in CLIENTS {
        if !Path::new(&format!("inquiry/{name}.request")).exists() {
            continue;
        }
        let answer = format!("private answer {name}.db inquiry/{name}.request --out {name}.reply");
        step(&format!("The fleet {name} works out the exact close times"), &answer)?;
        collect += &format!(" {name}.reply");
    }
    step("The result is that of an ordinary join", &collect)
}

/// Prints a command and runs it, just as if it had been typed.
fn step(purpose: &str, words: &str) -> Result {
    print(format_args!("\n# {purpose}\n$ stsdb {words}"))?;
    Tool::run(["stsdb"].into_iter().chain(words.split(' ')))
}
