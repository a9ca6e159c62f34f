//! What a curious server can work out from the points that it holds.
//!
//! The server is given every advantage. It knows the kind of noise and its bounds, and which points
//! are at home. Each attack tries several settings, and counts the one whose median error is least.

use stsdb::private::NoiseBy;

use crate::drift::Model;
use crate::point::{Point, distance, mean, median, minus};
use crate::streets::{Drift, Fitter, multiply};

/// A point that the server holds.
#[derive(Clone, Copy)]
pub struct Sample {
    pub seconds: f64,
    pub published: Point,
    pub is_at_home: bool,
    /// Only to score an attack by.
    pub truth: Point,
}

pub struct Victim {
    /// The samples of each trajectory, in time order.
    pub tracks: Vec<Vec<Sample>>,
}

impl Victim {
    pub fn at_home(&self) -> Vec<Sample> {
        self.tracks.iter().flatten().copied().filter(|sample| sample.is_at_home).collect()
    }
}

/// What the server knows of the noise. Lengths are metres.
#[derive(Clone, Copy)]
pub struct Noise {
    pub by: NoiseBy,
    pub bound: f64,
    /// That of the lattice.
    pub spacing: f64,
}

/// The errors, in metres, of the setting that does best.
pub fn best(settings: impl IntoIterator<Item = Vec<f64>>) -> Vec<f64> {
    settings.into_iter().min_by(|a, b| median(a).total_cmp(&median(b))).unwrap_or_default()
}

fn published(samples: &[Sample]) -> Vec<Point> {
    samples.iter().map(|sample| sample.published).collect()
}

fn error_at_home(stay: &[Sample], guess: Point) -> f64 {
    distance(guess, mean(&stay.iter().map(|sample| sample.truth).collect::<Vec<_>>()))
}

/// The plain mean of the points of each stay.
pub fn homes_by_mean(stays: &[Vec<Sample>]) -> Vec<f64> {
    stays.iter().map(|stay| error_at_home(stay, mean(&published(stay)))).collect()
}

/// The better of that and the likeliest place under independent noise, which is the median on each
/// axis, kept within the bound of every point.
pub fn homes_by_averaging(stays: &[Vec<Sample>], noise: Noise) -> Vec<f64> {
    let likeliest = |stay: &Vec<Sample>| {
        let guess = [0, 1].map(|axis| {
            let values: Vec<_> = stay.iter().map(|sample| sample.published[axis]).collect();
            let least = values.iter().copied().fold(f64::MIN, f64::max) - noise.bound;
            let most = values.iter().copied().fold(f64::MAX, f64::min) + noise.bound;
            if least <= most { median(&values).clamp(least, most) } else { least.midpoint(most) }
        });
        error_at_home(stay, guess)
    };
    best([homes_by_mean(stays), stays.iter().map(likeliest).collect()])
}

/// Under noise by place, a home has the offset of the streets that lead to it, and each journey that
/// begins or ends there is evidence of that.
pub fn homes_by_streets(victims: &[&Victim], noise: Noise, fitter: &Fitter) -> Vec<f64> {
    const MOST_JOURNEYS: usize = 24;
    const MOST_POINTS: usize = 30;
    /// Journeys along one road are not independent, so their evidence is divided by a power of their number.
    const DISCOUNTS: [f32; 3] = [0.0, 0.5, 1.0];
    let mut settings = Vec::new();
    for model in Model::all(fitter) {
        let mut errors = DISCOUNTS.map(|_| Vec::new());
        for victim in victims {
            let stay = victim.at_home();
            let centre = mean(&published(&stay));
            let away = victim.tracks.iter().flat_map(|track| journeys_from_home(track));
            let journeys: Vec<_> = away.take(MOST_JOURNEYS).collect();
            let mut evidence = vec![0.0; fitter.prior(0.0).len()];
            for journey in &journeys {
                let mut samples = vec![Sample { published: centre, ..journey[0] }];
                samples.extend(journey.iter().take(MOST_POINTS));
                let said = fitter.on_first(&published(&samples), &model.along(&samples, noise));
                evidence.iter_mut().zip(said).for_each(|(sum, weight)| *sum += weight.ln());
            }
            let most = evidence.iter().copied().fold(f32::MIN, f32::max);
            for (errors, discount) in errors.iter_mut().zip(DISCOUNTS) {
                let divisor = (journeys.len().max(1) as f32).powf(discount);
                let mut weights: Vec<_> =
                    evidence.iter().map(|sum| ((sum - most) / divisor).exp()).collect();
                multiply(&mut weights, &fitter.prior(1.0));
                errors.push(error_at_home(&stay, minus(centre, fitter.likeliest(&weights))));
            }
        }
        settings.extend(errors);
    }
    best(settings)
}

/// Each unbroken part of a track away from home, from whichever end of it is at home.
fn journeys_from_home(track: &[Sample]) -> Vec<Vec<Sample>> {
    const LONGEST_PAUSE_SECONDS: f64 = 1800.0;
    let is_unbroken = |a: &Sample, b: &Sample| b.seconds - a.seconds < LONGEST_PAUSE_SECONDS;
    let parts: Vec<_> = track.chunk_by(|a, b| a.is_at_home == b.is_at_home).collect();
    let mut journeys = Vec::new();
    for pair in parts.windows(2) {
        if pair[0][0].is_at_home {
            journeys.extend(pair[1].chunk_by(is_unbroken).map(<[_]>::to_vec));
        } else if is_unbroken(&pair[0][pair[0].len() - 1], &pair[1][0]) {
            let last = pair[0].chunk_by(is_unbroken).next_back().unwrap_or_default();
            journeys.push(last.iter().rev().copied().collect());
        }
    }
    journeys
}

/// The errors of a guess at each point of each journey.
fn errors_along(journeys: &[&[Sample]], guess: impl Fn(&[Sample]) -> Vec<Point>) -> Vec<f64> {
    let mut errors = Vec::new();
    for journey in journeys {
        errors.extend(
            journey.iter().zip(guess(journey)).map(|(sample, guess)| distance(guess, sample.truth)),
        );
    }
    errors
}

pub fn tracks_as_published(journeys: &[&[Sample]]) -> Vec<f64> {
    errors_along(journeys, published)
}

/// The standard deviations, in seconds, of the smoothing's weights. The first leaves a track as it is.
const BANDWIDTHS: [f64; 8] = [0.01, 7.0, 12.0, 20.0, 35.0, 60.0, 100.0, 200.0];

/// Local linear regression on time.
fn smoothed(journey: &[Sample], bandwidth: f64) -> Vec<Point> {
    let at = |centre: &Sample| {
        let near =
            journey.iter().map(|sample| ((sample.seconds - centre.seconds) / bandwidth, sample));
        let near: Vec<_> = near.filter(|(time, _)| time.abs() < 4.0).collect();
        let sum = |of: &dyn Fn(f64, &Sample) -> f64| -> f64 {
            near.iter().map(|&(time, sample)| (-0.5 * time * time).exp() * of(time, sample)).sum()
        };
        let weight = sum(&|_, _| 1.0);
        let times = sum(&|time, _| time);
        // The small term favours standing still where the points say nothing of the speed.
        let squares = sum(&|time, _| time * time) + 0.05;
        [0, 1].map(|axis| {
            let values = sum(&|_, sample| sample.published[axis]);
            let products = sum(&|time, sample| time * sample.published[axis]);
            (squares * values - times * products) / (weight * squares - times * times)
        })
    };
    journey.iter().map(at).collect()
}

/// The errors, and the bandwidth that gives them.
pub fn tracks_by_smoothing(journeys: &[&[Sample]]) -> (Vec<f64>, f64) {
    let tried = BANDWIDTHS.map(|bandwidth| {
        (errors_along(journeys, |journey| smoothed(journey, bandwidth)), bandwidth)
    });
    tried.into_iter().min_by(|a, b| median(&a.0).total_cmp(&median(&b.0))).unwrap_or_default()
}

pub fn tracks_by_streets(
    journeys: &[&[Sample]],
    noise: Noise,
    fitter: &Fitter,
    bandwidth: f64,
) -> Vec<f64> {
    let corrected = |points: &[Point], offsets: Vec<Point>| {
        points.iter().zip(offsets).map(|(&point, offset)| minus(point, offset)).collect()
    };
    if noise.by == NoiseBy::Place {
        return best(Model::all(fitter).into_iter().map(|model| {
            errors_along(journeys, |journey| {
                let points = published(journey);
                corrected(&points, fitter.offsets(&points, &model.along(journey, noise)))
            })
        }));
    }
    // The person moves as the smoothed track does, give or take some metres a second.
    best([1.5, 3.0, 6.0].map(|speed| {
        errors_along(journeys, |journey| {
            let points = published(journey);
            let smooth = smoothed(journey, 2.0 * bandwidth);
            let drift = |from: usize, to: usize| Drift {
                expected: minus(minus(points[to], points[from]), minus(smooth[to], smooth[from])),
                spread: [speed * (journey[to].seconds - journey[from].seconds).abs(); 2],
                novelty: 1.0,
            };
            corrected(&points, fitter.offsets(&points, &drift))
        })
    }))
}
