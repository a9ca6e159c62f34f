//! What the private join gives away: the errors of a curious server that looks for homes and tracks in
//! what was really published to it, and what each kind and bound of noise costs.

mod attacks;
#[path = "../common/mod.rs"]
mod common;
mod drift;
mod people;
mod point;
mod streets;

use attacks::{Noise, Sample, Victim};
use clap::Parser;
use common::parties::{Clients, Parties};
use common::{Flags, Result, header, row};
use people::{AT_HOME, People};
use point::{distance, median, quantile};
use streets::Fitter;
use stsdb::private::NoiseBy;

const KINDS: [NoiseBy; 2] = [NoiseBy::Fix, NoiseBy::Place];

fn main() -> Result<()> {
    let flags = Flags::parse();
    let wanted = |name: &str| name.contains(&flags.only);
    let count = if flags.full { 200 } else { 30 };
    if wanted("sleepers") {
        sleepers(count)?;
    }
    let is_studied =
        |label| ["noise", "spacing"].iter().any(|part| wanted(&format!("{label}-{part}")));
    let mut everyone = Vec::new();
    if is_studied("city") {
        everyone.push(("city", people::city(5 * count, count, 14, 2)));
    }
    if let Some(folder) = flags.geolife.as_ref().filter(|_| is_studied("geolife")) {
        everyone.push(("geolife", people::geolife(folder)?));
    }
    for (label, people) in &everyone {
        let study = Study {
            people,
            clients: Clients::store(&people.workload)?,
            journeys: 2 * count as usize,
        };
        if wanted(&format!("{label}-noise")) {
            study.by_noise()?;
        }
        if wanted(&format!("{label}-spacing")) {
            study.by_spacing()?;
        }
    }
    Ok(())
}

/// Noise by place has the spacing that `storage-format.md` specifies.
fn specified(by: NoiseBy, bound: f64) -> Noise {
    Noise { by, bound, spacing: bound.max(100.0) }
}

fn metres(errors: &[f64]) -> String {
    format!("{:.0}", median(errors))
}

/// The plain mean of all the points of people who only sleep.
fn sleepers(count: u64) -> Result<()> {
    const NIGHTS: [i64; 3] = [1, 14, 100];
    let people = people::city(count, count, NIGHTS[2], 0);
    let study = Study { people: &people, clients: Clients::store(&people.workload)?, journeys: 0 };
    println!("\n### {count} sleepers with 500 m of noise: the median error of the mean, in metres");
    header(&["noise by", "1 night", "14 nights", "100 nights"]);
    for by in KINDS {
        let parties = study.clients.publish(|publish| publish.noise(by).obfuscate(500.0))?;
        let victims = study.victims(&parties)?;
        let after = |nights: i64| {
            let stay = |victim: &Victim| {
                let all = &victim.tracks[0];
                let end = all[0].seconds + (nights * 86_400) as f64;
                all.iter().copied().take_while(|sample| sample.seconds < end).collect()
            };
            metres(&attacks::homes_by_mean(&victims.iter().map(stay).collect::<Vec<_>>()))
        };
        row(&[&[by.to_string()], &NIGHTS.map(after)[..]].concat());
    }
    Ok(())
}

struct Study<'a> {
    people: &'a People,
    clients: Clients,
    /// About this many are attacked.
    journeys: usize,
}

const ERRORS: [&str; 6] = [
    "home, by averaging",
    "by streets too",
    "the best-found tenth of homes",
    "track, as published",
    "by smoothing",
    "by streets",
];

impl Study<'_> {
    fn by_noise(&self) -> Result<()> {
        let workload = &self.people.workload;
        println!(
            "\n### {}: median errors in metres, with {} clients, {} homes and {} queries",
            workload.name,
            self.clients.owned.len(),
            self.people.homes.values().flatten().count(),
            workload.queries.len()
        );
        let costs = ["clients asked", "with a pair", "requests, kB", "published, kB a client"];
        header(&[&["bound, m", "noise by"], &ERRORS[..], &costs].concat());
        for bound in [20.0, 100.0, 500.0] {
            let fitter = Fitter::new(&self.people.map, bound);
            for by in KINDS {
                let parties = self.clients.publish(|publish| publish.noise(by).obfuscate(bound))?;
                let errors = self.errors(&parties, specified(by, bound), &fitter)?;
                row(&[&[bound.to_string(), by.to_string()][..], &errors, &self.costs(&parties)?]
                    .concat());
            }
        }
        Ok(())
    }

    fn by_spacing(&self) -> Result<()> {
        println!("\n### {}: noise by place with other lattices", self.people.workload.name);
        header(&[&["bound, m", "spacing, m"], &ERRORS[..]].concat());
        for bound in [20.0, 100.0, 500.0] {
            let fitter = Fitter::new(&self.people.map, bound);
            for spacing in
                [0.25, 0.5, 1.0, 2.0, 4.0, 8.0].map(|bounds| bounds * f64::max(bound, 50.0))
            {
                let parties = self
                    .clients
                    .publish(|publish| publish.obfuscate(bound).lattice_spacing(spacing))?;
                let errors =
                    self.errors(&parties, Noise { by: NoiseBy::Place, bound, spacing }, &fitter)?;
                row(&[&[bound.to_string(), spacing.to_string()], &errors[..]].concat());
            }
        }
        Ok(())
    }

    /// What the server holds of each person who is under attack, beside the truth.
    fn victims(&self, parties: &Parties) -> Result<Vec<Victim>> {
        let People { workload, frame, homes, .. } = self.people;
        let noisy = self.clients.noisy(workload, parties)?;
        let mut victims = Vec::new();
        for (name, home) in homes {
            let mut tracks = Vec::new();
            for one in noisy.iter().filter(|one| self.clients.owned[name].contains(&one.place)) {
                let fixes = &workload.data[one.place].fixes;
                let sample = |point: &stsdb::Fix| {
                    let truth =
                        frame.point(&fixes[fixes.partition_point(|fix| fix.time < point.time)]);
                    let is_at_home = home.is_some_and(|home| distance(truth, home) <= AT_HOME);
                    let seconds = point.time.as_millis() as f64 / 1000.0;
                    Sample { seconds, published: frame.point(point), is_at_home, truth }
                };
                let mut track: Vec<_> = one.pieces.iter().flatten().map(sample).collect();
                track.dedup_by_key(|sample| sample.seconds);
                tracks.push(track);
            }
            victims.push(Victim { tracks });
        }
        Ok(victims)
    }

    /// The columns of [`ERRORS`]. An attack that would do worse than an earlier one is not made.
    fn errors(&self, parties: &Parties, noise: Noise, fitter: &Fitter) -> Result<[String; 6]> {
        let victims = self.victims(parties)?;
        let housed: Vec<_> = victims.iter().filter(|victim| !victim.at_home().is_empty()).collect();
        let stays: Vec<_> = housed.iter().map(|victim| victim.at_home()).collect();
        let averaged = attacks::homes_by_averaging(&stays, noise);
        let homes = match noise.by {
            NoiseBy::Place => {
                attacks::best([averaged.clone(), attacks::homes_by_streets(&housed, noise, fitter)])
            }
            _ => averaged.clone(),
        };

        let journeys = self.journeys(&victims);
        let (smoothed, bandwidth) = attacks::tracks_by_smoothing(&journeys);
        let fitted = attacks::tracks_by_streets(&journeys, noise, fitter, bandwidth);
        Ok([
            metres(&averaged),
            metres(&homes),
            format!("{:.0}", quantile(&homes, 0.1)),
            metres(&attacks::tracks_as_published(&journeys)),
            metres(&smoothed),
            metres(&attacks::best([smoothed.clone(), fitted])),
        ])
    }

    /// Unbroken movement away from home, with as much of each person's as there is to be had evenly.
    fn journeys<'a>(&self, victims: &'a [Victim]) -> Vec<&'a [Sample]> {
        const POINTS: std::ops::RangeInclusive<usize> = 8..=80;
        let goes_on =
            |a: &Sample, b: &Sample| a.is_at_home == b.is_at_home && b.seconds - a.seconds < 600.0;
        let mut journeys = Vec::new();
        for victim in victims {
            let parts = victim.tracks.iter().flat_map(|track| track.chunk_by(goes_on));
            let away = parts.filter(|part| !part[0].is_at_home && part.len() >= *POINTS.start());
            let each = self.journeys.div_ceil(victims.len());
            journeys.extend(away.take(each).map(|part| &part[..part.len().min(*POINTS.end())]));
        }
        journeys
    }

    /// Each query is an inquiry of its own, and the first three are means over them.
    fn costs(&self, parties: &Parties) -> Result<[String; 4]> {
        let workload = &self.people.workload;
        let server = parties.server()?;
        let owner_of = |id: &str| {
            let found = workload.data.iter().find(|trajectory| trajectory.id == id);
            found.map(|trajectory| trajectory.owner.as_ref().unwrap_or(&trajectory.id))
        };
        let [mut asked, mut paired, mut bytes] = [0; 3];
        for query in &workload.queries {
            let inquiry = server.ask_with_client_gaps(&workload.join().queries([query.clone()]))?;
            asked += inquiry.requests.len();
            bytes += inquiry.requests.iter().map(|request| request.message.len()).sum::<usize>();
            let (pairs, _) = parties.answer(&inquiry)?;
            paired += pairs
                .iter()
                .map(|pair| owner_of(pair.b()))
                .collect::<std::collections::BTreeSet<_>>()
                .len();
        }
        let queries = workload.queries.len() as f64;
        let published = parties.bytes_published as f64 / self.clients.owned.len() as f64;
        let means = [
            asked as f64 / queries,
            paired as f64 / queries,
            bytes as f64 / queries / 1e3,
            published / 1e3,
        ];
        Ok(means.map(|mean| format!("{mean:.1}")))
    }
}
