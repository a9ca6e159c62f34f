//! Edits small files of each format whose parser is ours, and imports them.

use std::fs;

use stsdb::Coordinates;
use stsdb_formats::{Format, ReadOptions, Reader, Writer};

use crate::samples;

/// Takes `input` as edits. Each is two bytes for a place, one for how many bytes to remove there
/// and how many to insert, and those bytes.
fn edited(sample: &[u8], mut input: &[u8]) -> Vec<u8> {
    let mut bytes = sample.to_vec();
    while let [high, low, counts, rest @ ..] = input {
        let start = usize::from(u16::from_be_bytes([*high, *low])) % (bytes.len() + 1);
        let end = bytes.len().min(start + usize::from(counts >> 4));
        let (inserted, rest) = rest.split_at(rest.len().min(usize::from(counts & 15)));
        bytes.splice(start..end, inserted.iter().copied());
        input = rest;
    }
    bytes
}

/// Reads the first of `files`. It may be refused, but any fix that it gives must be a valid one.
fn import(files: &[(&str, &[u8])]) {
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in files {
        fs::write(folder.path().join(name), bytes).unwrap();
    }
    let options = ReadOptions::new().coords(Coordinates::LonLat);
    let mut reader = Reader::open([folder.path().join(files[0].0)], options).unwrap();
    while let Ok(Some(batch)) = reader.next_batch() {
        let mut checker = Writer::new(Vec::new(), Format::Csv, batch.coordinates).unwrap();
        for trajectory in &batch.trajectories {
            checker.write(trajectory).unwrap();
        }
    }
}

/// Most logs get their checksums repaired, so that the edits reach the decoder.
pub fn nmea(input: &[u8]) {
    let mut log = edited(&samples::nmea(), input);
    if input.len() % 4 != 0 {
        samples::repair_nmea(&mut log);
    }
    import(&[("t.nmea", &log)]);
}

/// Most inputs edit the messages and then get a sound header and checksum. Those that begin with 0
/// edit the finished file.
pub fn fit(input: &[u8]) {
    let messages = samples::fit_messages();
    let file = match input {
        [0, edits @ ..] => edited(&samples::fit(&messages), edits),
        _ => samples::fit(&edited(&messages, input)),
    };
    import(&[("t.fit", &file)]);
}

/// The first byte chooses which of the three files is edited.
pub fn shapefile(input: &[u8]) {
    let Some((&choice, edits)) = input.split_first() else { return };
    let [shp, dbf] = samples::shapefile();
    let mut parts = [shp, dbf, b"ANSI 1252".to_vec()];
    let part = usize::from(choice) % parts.len();
    parts[part] = edited(&parts[part], edits);
    import(&[("t.shp", &parts[0]), ("t.dbf", &parts[1]), ("t.cpg", &parts[2])]);
}

/// The first byte chooses the format.
pub fn text(input: &[u8]) {
    use samples::{IGC, KML_POINTS, KML_TRACKS, NESTED_JSON, TCX};
    let Some((&choice, edits)) = input.split_first() else { return };
    let texts = [IGC, KML_POINTS, KML_TRACKS, NESTED_JSON, TCX];
    import(&[("t", &edited(texts[usize::from(choice) % texts.len()].as_bytes(), edits))]);
}

/// The zones may be refused, but any that are read must lie on the globe.
pub fn zones(input: &[u8]) {
    use samples::{ZONES_CSV, ZONES_GEOJSON, ZONES_KML};
    let Some((&choice, edits)) = input.split_first() else { return };
    let shp = samples::polygon_shp(&[vec![[0.0, 0.0], [0.0, 1.0], [1.0, 0.0], [0.0, 0.0]]]);
    let hex = b"geom\n0104000020110f0000010000000101000000000000000000f03f0000000000000040";
    let files = [ZONES_CSV.as_bytes(), ZONES_GEOJSON.as_bytes(), ZONES_KML.as_bytes(), &shp, hex];
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, edited(files[usize::from(choice) % files.len()], edits)).unwrap();
    let Ok(found) = stsdb_formats::zones::read(file.path(), Coordinates::LonLat) else { return };
    for zone in &found.zones {
        let paths = zone.polygons.iter().flatten().chain(&zone.lines);
        let mut positions = paths.flatten().chain(&zone.points);
        assert!(positions.all(|[lon, lat]| lon.abs() <= 360.0 && lat.abs() <= 90.0));
    }
}
