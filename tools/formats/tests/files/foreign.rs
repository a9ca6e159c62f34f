//! Formats that are not read are named, with a way to convert them.

use stsdb_formats::{ErrorKind, ReadOptions};

use crate::support::{assert_failed, assert_holds, folder_of, gzip, read, read_paths, read_with};

#[test]
fn a_well_known_format_is_named_and_gets_no_advice_about_columns() {
    let rds = gzip(b"X\n\0\0\0\x03\0\x04\x03\x01");
    let noise: Vec<u8> = (0..600_u32).map(|n| (n * n * 31 % 241 + 9) as u8).collect();
    let files: [(&str, &[u8], &[&str]); 15] = [
        ("t", b"ARROW1\0\0id,time", &["Arrow IPC", "read_feather"]),
        ("t", b"\xff\xff\xff\xff\x78\x01\0\0\x10\0\0\0\0\0", &["Arrow IPC stream"]),
        ("t", b"CDF\x01\0\0\0\0", &["NetCDF", "xarray"]),
        ("t.nc", b"\x89HDF\r\n\x1a\n", &["HDF5", "NetCDF"]),
        ("t", &rds, &["R data", "readRDS"]),
        ("t.rda", b"\xfd7zXZ\0", &["R data", "load("]),
        ("t.csv.xz", b"\xfd7zXZ\0", &["xz", "unpack"]),
        ("t", b"\x0a\x0d\x0a\x032.0\x10\0\x18", &["GTFS Realtime", "protobuf"]),
        ("t.pb", b"\x0a\x03abc\x12\x04time", &["protobuf"]),
        ("t.plt", b"OziExplorer Track Point File\nWGS 84\n", &["OziExplorer", "GPSBabel"]),
        ("t.gml", b"<ogr:FeatureCollection xmlns:ogr='x'/>", &["GML", "ogr2ogr"]),
        ("t.csv", b"<!DOCTYPE html><html><p>Log in", &["HTML"]),
        ("t.json", br#"{"time":{"0":5},"lon":{"0":1},"lat":{"0":2}}"#, &["orient=\"records\""]),
        ("t.json", br#"{"columns":["time","lon","lat"],"data":[[5,1,2]]}"#, &["list of records"]),
        ("t", &noise, &["neither text"]),
    ];
    for (name, content, phrases) in files {
        let error = read_with(name, content, ReadOptions::new()).unwrap_err();
        assert_holds(&error.to_string(), phrases);
        assert!(!error.to_string().contains("--columns"), "{error}");
        assert_eq!(error.kind(), ErrorKind::Unrecognised);
    }
}

#[test]
fn a_table_is_read_whatever_its_ending() {
    assert_eq!(read("t.nc", "id,time,lon,lat\nk,1,1,2\n").ids(), ["k"]);
}

#[test]
fn a_folder_of_nothing_else_names_the_format() {
    let folder = folder_of(&[("a.rds", b"")]);
    let outcome = read_paths(&[folder.path()], ReadOptions::new());
    assert_failed(outcome, ErrorKind::Invalid, &["a.rds", "readRDS"]);
}
