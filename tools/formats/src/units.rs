//! Distances, durations and speeds as people type them.

use std::time::Duration;

use jiff::{SignedDuration, Span, SpanRelativeTo};

/// Reads a finite number, not below 0, followed by one of `units`, and applies that unit's factor.
fn quantity(text: &str, units: &[(&str, f64)]) -> Option<f64> {
    let text = text.trim();
    let number = text.trim_end_matches(|c: char| c.is_alphabetic() || c == '/');
    let suffix = &text[number.len()..];
    let (_, factor) = units.iter().find(|(unit, _)| suffix.eq_ignore_ascii_case(unit))?;
    let value = number.trim().parse::<f64>().ok()? * factor;
    (0.0..f64::INFINITY).contains(&value).then_some(value)
}

/// Reads a distance such as `1.5km`, and gives metres. The error says what to write.
pub fn distance(text: &str) -> Result<f64, &'static str> {
    const UNITS: [(&str, f64); 8] = [
        ("", 1.0),
        ("m", 1.0),
        ("km", 1000.0),
        ("cm", 0.01),
        ("ft", 0.3048),
        ("mi", 1609.344),
        ("nm", 1852.0),
        ("nmi", 1852.0),
    ];
    quantity(text, &UNITS).ok_or("give a distance such as 20m, 1.5km, 6ft, 1mi or 0.5nmi")
}

/// Reads a speed such as `100km/h`, and gives metres a second. The error says what to write.
pub fn speed(text: &str) -> Result<f64, &'static str> {
    const KNOT: f64 = 1852.0 / 3600.0;
    const UNITS: [(&str, f64); 6] = [
        ("m/s", 1.0),
        ("km/h", 1.0 / 3.6),
        ("mph", 0.447_04),
        ("kn", KNOT),
        ("kt", KNOT),
        ("knots", KNOT),
    ];
    quantity(text, &UNITS).ok_or("give a speed with its unit, such as 100km/h, 30m/s, 60mph or 2kn")
}

/// Reads a duration such as `1h30m`. A bare number is seconds. The error says what to write.
pub fn duration(text: &str) -> Result<Duration, &'static str> {
    let parsed = match quantity(text, &[("", 1.0), ("d", 86_400.0)]) {
        Some(seconds) => Duration::try_from_secs_f64(seconds).ok(),
        None => text.trim().parse::<Span>().ok().and_then(|span| {
            span.to_duration(SpanRelativeTo::days_are_24_hours()).ok()?.try_into().ok()
        }),
    };
    parsed.ok_or("give a duration such as 20s, 5m, 1h30m, 2d or 500ms")
}

/// Spells a duration so that [`duration`] reads it back.
pub fn show_duration(duration: Duration) -> String {
    format!("{:#}", SignedDuration::try_from(duration).unwrap_or(SignedDuration::MAX))
        .replace(' ', "")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantities_are_read_in_their_units() {
        assert_eq!(
            ["20", "20m", " 1.5 KM", "1e3", "0.5nmi"].map(distance),
            [20.0, 20.0, 1500.0, 1000.0, 926.0].map(Ok)
        );
        assert_eq!(["36km/h", "10m/s"].map(speed), [Ok(10.0); 2]);
        let millis = ["90", "5m", "5min", "1h30m", "1.5h", "1.5d", "1w", "500ms", "PT2S"];
        let wanted =
            [90_000, 300_000, 300_000, 5_400_000, 5_400_000, 129_600_000, 604_800_000, 500, 2000];
        assert_eq!(millis.map(duration), wanted.map(|millis| Ok(Duration::from_millis(millis))));
        assert_eq!(
            duration(&show_duration(Duration::from_millis(90_061_001))),
            Ok(Duration::from_millis(90_061_001))
        );
    }

    #[test]
    fn what_is_no_quantity_is_refused() {
        for text in ["", "m", "-1m", "nan", "inf", "1,5km", "5 parsecs", "1e999", "1mo"] {
            assert!(distance(text).is_err() && duration(text).is_err(), "{text}");
        }
        assert!(speed("100").is_err());
    }
}
