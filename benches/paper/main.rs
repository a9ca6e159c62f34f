//! The experiments of the STS-Join paper's section 6. Every point checks that all answers are equal.

mod baselines;
#[path = "../common/mod.rs"]
mod common;
mod measure;
mod plot;
mod predicate;
mod savings;

use std::time::Duration;

use clap::Parser;
use common::parties::Clients;
use common::workloads::{self, WEEK, Workload};
use common::{Flags, Result, header, row, time};
use measure::{Rivals, Row};
use stsdb::Trajectory;
use stsdb::private::{NoiseBy, Publish};
use stsdb_generate::City;

/// The paper's defaults: for the distance, the simplification and the noise, and for the duration.
const METRES: f64 = 20.0;
const SECONDS: f64 = 20.0;
/// The experiments that have the paper's default number of stored trajectories.
const AT_USUAL_SIZE: [&str; 6] =
    ["queries", "distance", "duration", "simplify", "obfuscate", "savings"];

/// The sizes at which to run one kind of data.
struct Study {
    label: &'static str,
    /// The stored trajectories are 1 to 5 times this many. The other sweeps have twice as many.
    data_unit: usize,
    /// The same for the queries.
    query_unit: usize,
    /// The paper varies the thresholds and the bounds on its city alone.
    has_all_sweeps: bool,
}

fn main() -> Result<()> {
    let flags = Flags::parse();
    // The quick city is as crowded as the full one, for less time.
    let shrink = if flags.full { 1 } else { 50 };
    let city =
        Study { label: "city", data_unit: 100_000 / shrink, query_unit: 100, has_all_sweeps: true };
    if city.is_wanted(&flags) {
        let period = WEEK / shrink as u32;
        let mut workload = workloads::city(5 * city.data_unit, period);
        for (trip, number) in workload.data.iter_mut().zip(0..) {
            trip.owner = Some(format!("client-{}", number % (10_000 / shrink)));
        }
        workload.queries = City::new(1).period(period).trips(1_000_000..1_005_000).collect();
        city.run(&flags, workload)?;
    }
    let geolife =
        Study { label: "geolife", data_unit: 2000, query_unit: 20, has_all_sweeps: false };
    if let Some(folder) = flags.geolife.as_ref().filter(|_| geolife.is_wanted(&flags)) {
        geolife.run(&flags, workloads::geolife(folder)?)?;
    }
    Ok(())
}

/// The rows at each value of what a sweep varies.
type Points = Vec<(f64, Vec<Row>)>;

fn multiples(first: u32, unit: f64) -> impl Iterator<Item = f64> {
    (first..=5).map(move |times| f64::from(times) * unit)
}

impl Study {
    fn is_wanted(&self, flags: &Flags) -> bool {
        ["largest", "data"].iter().chain(&AT_USUAL_SIZE).any(|part| self.wants(flags, part))
    }

    /// `--only` takes a list, as in `geolife,city-largest,city-data`.
    fn wants(&self, flags: &Flags, part: &str) -> bool {
        flags.only.split(',').any(|only| format!("{}-{part}", self.label).contains(only))
    }

    /// It begins with all the data and takes some away, so as never to hold a second copy.
    fn run(&self, flags: &Flags, mut workload: Workload) -> Result<()> {
        let queries = std::mem::take(&mut workload.queries);
        let mut by_data = Points::new();
        for times in (1..=5).rev() {
            let is_largest = times == 5 && self.wants(flags, "largest");
            let is_usual = times == 2 && AT_USUAL_SIZE.iter().any(|part| self.wants(flags, part));
            if !(is_largest || is_usual || self.wants(flags, "data")) {
                continue;
            }
            workload.data.truncate(times * self.data_unit);
            workload.queries = queries[..2 * self.query_unit].to_vec();
            let clients = Clients::store(&workload)?;
            let parties = clients.publish(|publish| publish.noise(NoiseBy::Fix))?;
            let rivals = Rivals::build(&workload, &clients, &parties)?;
            by_data.insert(0, (workload.data.len() as f64, rivals.measure(&workload, &parties)?));
            if is_largest {
                largest(&workload, &clients, &parties, &rivals, &by_data[0].1)?;
                // The usual queries have too few pairs to give a share.
                let usual = std::mem::replace(&mut workload.queries, queries.clone());
                predicate::run(&workload, &rivals.answer(&workload)?);
                workload.queries = usual;
            }
            if is_usual {
                self.vary_question(flags, &mut workload, &queries, |workload| {
                    rivals.measure(workload, &parties)
                })?;
                let answer = rivals.answer(&workload)?;
                drop(rivals);
                self.vary_bounds(flags, &workload, &clients, &answer)?;
                if self.wants(flags, "savings") {
                    savings::run(&workload)?;
                }
            }
        }
        self.report(flags, "data", "stored trajectories", &by_data)
    }

    fn vary_question(
        &self,
        flags: &Flags,
        workload: &mut Workload,
        queries: &[Trajectory],
        measure: impl Fn(&Workload) -> Result<Vec<Row>>,
    ) -> Result<()> {
        let usual_queries = workload.queries.len() as f64;
        let mut sweep =
            |name, varied, values: Vec<f64>, usual, set: &dyn Fn(&mut Workload, f64)| {
                let mut points = Points::new();
                for value in values.into_iter().filter(|_| self.wants(flags, name)) {
                    set(workload, value);
                    points.push((value, measure(workload)?));
                }
                set(workload, usual);
                self.report(flags, name, varied, &points)
            };
        let counts = multiples(1, self.query_unit as f64).collect();
        sweep("queries", "queries", counts, usual_queries, &|workload, count| {
            workload.queries = queries[..count as usize].to_vec();
        })?;
        if self.has_all_sweeps {
            sweep(
                "distance",
                "distance, m",
                multiples(1, 10.0).collect(),
                METRES,
                &|workload, metres| {
                    workload.distance = metres;
                },
            )?;
            sweep(
                "duration",
                "duration, s",
                multiples(0, 10.0).collect(),
                SECONDS,
                &|workload, seconds| {
                    workload.duration = Duration::from_secs_f64(seconds);
                },
            )?;
        }
        Ok(())
    }

    /// As in the paper, these compare only the three variants of STS.
    fn vary_bounds(
        &self,
        flags: &Flags,
        workload: &Workload,
        clients: &Clients,
        answer: &[stsdb::Pair],
    ) -> Result<()> {
        let simplify: fn(Publish, f64) -> Publish = Publish::simplify;
        let sweeps = [
            ("simplify", "simplification, m", simplify),
            ("obfuscate", "obfuscation, m", Publish::obfuscate),
        ];
        for (name, varied, set) in sweeps {
            let mut points = Points::new();
            for metres in
                multiples(0, 10.0).filter(|_| self.has_all_sweeps && self.wants(flags, name))
            {
                let parties =
                    clients.publish(|publish| set(publish.noise(NoiseBy::Fix), metres))?;
                points.push((metres, measure::variants(workload, &parties, answer)?));
            }
            self.report(flags, name, varied, &points)?;
        }
        Ok(())
    }

    fn report(&self, flags: &Flags, name: &str, varied: &str, points: &Points) -> Result<()> {
        if !self.wants(flags, name) {
            return Ok(());
        }
        if let Some(folder) = flags.plots.as_ref().filter(|_| points.len() > 2) {
            let path = common::root().join(folder).join(format!("{}-{name}.svg", self.label));
            plot::draw(&path, varied, points)?;
        }
        if !points.is_empty() {
            println!("\n### {}: {varied}", self.label);
            print(varied, points.iter().map(|(value, rows)| (*value, &rows[..])));
        }
        Ok(())
    }
}

/// What the paper's claims are checked on: all the data, at a server's capacity and the paper's.
fn largest(
    workload: &Workload,
    clients: &Clients,
    parties: &common::parties::Parties,
    rivals: &Rivals,
    usual: &[Row],
) -> Result<()> {
    const PAPER_CAPACITY: u32 = 4;
    let answer = rivals.answer(workload)?;
    println!(
        "\n### {}: {} trajectories of {} fixes, {} clients, {} queries, {} pairs\n\n`accept` took {} by the clock.",
        workload.name,
        workload.data.len(),
        workload.fixes(),
        clients.owned.len(),
        workload.queries.len(),
        answer.len(),
        time(parties.accept_wall_seconds),
    );
    let server = parties.server()?;
    let options = server.database().read()?.options();
    assert!(server.database().try_reindex(options.node_capacity(PAPER_CAPACITY))?.is_finished());
    drop(server);
    let small = measure::variants(workload, parties, &answer)?;
    print(
        "node capacity",
        [(options.node_capacity.into(), usual), (PAPER_CAPACITY.into(), &small[..])].into_iter(),
    );
    Ok(())
}

fn print<'a>(varied: &str, points: impl Iterator<Item = (f64, &'a [Row])>) {
    header(&[
        varied,
        "",
        "search and refinement",
        "nodes",
        "pages",
        "from disk, cold",
        "warm",
        "the server's search",
        "segments sent",
        "clients",
        "build",
        "index, MB",
    ]);
    for (value, rows) in points {
        for one in rows {
            let first = [
                value.to_string(),
                one.name.into(),
                time(one.seconds),
                one.node_accesses.to_string(),
            ];
            let pages = one.pages.map_or_else(Default::default, |pages| {
                [pages.counted, pages.from_disk_cold, pages.from_disk_warm]
                    .map(|count| count.to_string())
            });
            let sent = one.sent.map_or_else(Default::default, |sent| {
                [time(sent.search_seconds), sent.segments.to_string(), sent.clients.to_string()]
            });
            let built = [time(one.build_seconds), format!("{:.1}", one.bytes as f64 / 1e6)];
            row(&[&first[..], &pages, &sent, &built].concat());
        }
    }
}
