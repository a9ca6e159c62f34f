//! Shapefiles.

use stsdb_formats::ErrorKind::{Ambiguous, Invalid, Unrecognised};
use stsdb_formats::{ReadOptions, Result};

use crate::damage::assert_survives;
use crate::samples::{dbf, shapefile, shp};
use crate::support::{Outcome, assert_failed, folder_of, read, read_paths, zip};

const DEGREES: &str = r#"GEOGCS["GCS_WGS_1984",DATUM["D_WGS_1984",SPHEROID["WGS_1984",6378137.0,298.257223563]],PRIMEM["Greenwich",0.0],UNIT["Degree",0.0174532925199433]]"#;
const ROWS: [&str; 2] = ["701 2024-05-13T10:00:00Z 1 2", "702 2024-05-13T10:00:00Z 3 4"];

fn read_parts(shp: &[u8], dbf: &[u8], prj: &str, cpg: &str) -> Result<Outcome> {
    let parts =
        [("t.shp", shp), ("t.dbf", dbf), ("t.prj", prj.as_bytes()), ("t.cpg", cpg.as_bytes())];
    read_paths(&[folder_of(&parts).path().join("t.shp")], ReadOptions::new())
}

#[test]
fn a_shapefile_is_read_once_by_name_by_all_its_names_in_a_folder_or_in_an_archive() {
    let [shp, dbf] = shapefile();
    let parts =
        [("T.SHP", &shp[..]), ("T.SHX", &shp), ("T.DBF", &dbf), ("T.PRJ", DEGREES.as_bytes())];
    let folder = folder_of(&parts);
    let paths = parts.map(|(name, _)| folder.path().join(name));
    let outcomes = [
        read_paths(&paths[..1], ReadOptions::new()).unwrap(),
        read_paths(&paths, ReadOptions::new()).unwrap(),
        read_paths(&[folder.path()], ReadOptions::new()).unwrap(),
        read("t.zip", zip(&parts)),
    ];
    for found in outcomes {
        assert_eq!(found.rows(), ROWS);
        assert_eq!(found.report.skipped(), 1);
        assert!(!found.report.to_string().contains("passed over"));
    }
    for part in &paths[1..] {
        assert_failed(
            read_paths(&[part], ReadOptions::new()),
            Unrecognised,
            &["shapefile", ".shp"],
        );
    }
}

#[test]
fn the_declared_system_is_reprojected_and_a_missing_one_is_asked_for() {
    let utm = format!(
        r#"PROJCS["WGS_1984_UTM_Zone_33N",{DEGREES},PROJECTION["Transverse_Mercator"],PARAMETER["False_Easting",500000.0],PARAMETER["False_Northing",0.0],PARAMETER["Central_Meridian",15.0],PARAMETER["Scale_Factor",0.9996],PARAMETER["Latitude_Of_Origin",0.0],UNIT["Meter",1.0]]"#
    );
    let table = dbf(&[("time", b'N')], &[b" 1715594400"]);
    let found = read_parts(&shp(1, &[&[500_000.0, 5e6]]), &table, &utm, "").unwrap();
    assert!((found.xs()[0] - 15.0).abs() < 1e-9, "{:?}", found.rows());
    assert_failed(read_parts(&shp(1, &[&[1.0, 2.0]]), &table, "", ""), Ambiguous, &["--coords"]);
}

#[test]
fn ids_keep_their_letters_and_all_their_digits() {
    let point = shp(1, &[&[1.0, 2.0]]);
    let table =
        |kind, id: &[u8]| dbf(&[("id", kind), ("time", b'N')], &[&[b" ", id, b"|5"].concat()]);
    let id =
        |table: Vec<u8>, cpg| read_parts(&point, &table, DEGREES, cpg).map(|f| f.ids().concat());
    assert_eq!(id(table(b'C', b"Bj\xf8rn"), "ANSI 1252").unwrap(), "Bjørn");
    assert_eq!(id(table(b'C', b"Bj\xf8rn"), "88591").unwrap(), "Bjørn");
    assert_eq!(id(table(b'C', "Bjørn".as_bytes()), "UTF-8").unwrap(), "Bjørn");
    assert!(id(table(b'C', b"Bj\xf8rn"), "").unwrap_err().to_string().contains("--encoding"));
    assert_eq!(id(table(b'N', b"900220000012345677"), "").unwrap(), "900220000012345677");
}

#[test]
fn lines_and_parts_that_do_not_match_are_refused() {
    let [points, table] = shapefile();
    let refusal = |shp: &[u8], dbf: &[u8]| read_parts(shp, dbf, DEGREES, "");
    for kind in [3, 15, 31] {
        assert_failed(refusal(&shp(kind, &[]), &table), Unrecognised, &["lines or areas"]);
    }
    assert_failed(refusal(&shp(1, &[&[1.0, 2.0]]), &table), Invalid, &["different numbers"]);
    assert_failed(refusal(&points, &table[..200]), Invalid, &[".dbf file is cut short"]);
    assert_failed(refusal(&points[..150], &table), Invalid, &[".shp file is cut short"]);
}

#[test]
fn damage_to_any_part_is_survived() {
    let [shp, dbf] = shapefile();
    assert_survives(&shp, |shp| read_parts(&shp, &dbf, DEGREES, ""));
    assert_survives(&dbf, |dbf| read_parts(&shp, &dbf, DEGREES, ""));
    assert_survives(DEGREES.as_bytes(), |prj| {
        read_parts(&shp, &dbf, &String::from_utf8_lossy(&prj), "")
    });
}
