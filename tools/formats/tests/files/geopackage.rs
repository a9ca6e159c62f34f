//! GeoPackage.

use std::fs;
use std::path::Path;

use rusqlite::Connection;
use stsdb_formats::ErrorKind::{Invalid, Limit, Unrecognised};
use stsdb_formats::ReadOptions;

use crate::damage::{assert_survives, plainly};
use crate::support::{assert_refused, columns, folder_of, read, read_paths, read_with, zip};

const TABLES: &str = "PRAGMA page_size = 512;
    CREATE TABLE gpkg_contents (table_name);
    CREATE TABLE gpkg_geometry_columns (table_name, column_name, geometry_type_name, srs_id);
    CREATE TABLE gpkg_spatial_ref_sys (srs_id, organization, organization_coordsys_id, definition);
    INSERT INTO gpkg_spatial_ref_sys VALUES (4326, 'EPSG', 4326, ''), (9, 'epsg', 3857, '');";
const ROW: &str = "t 2024-05-13T10:00:00Z 1 2";

/// A point as an SQL literal, after `start`: the header and the type in hexadecimal.
fn geometry(start: &str, x: f64, y: f64) -> String {
    format!("x'{start}{:016x}{:016x}'", x.to_bits(), y.to_bits())
}

fn point(x: f64, y: f64) -> String {
    geometry("47500000000010e60000000001", x, y)
}

pub fn layer(name: &str, shape: &str, system: u32, geometries: &[String]) -> String {
    let row = |geometry| format!("INSERT INTO \"{name}\" (geom) VALUES ({geometry});");
    format!(
        "INSERT INTO gpkg_geometry_columns VALUES ('{name}', 'geom', '{shape}', {system});
        CREATE TABLE \"{name}\" (id INTEGER PRIMARY KEY, geom {shape},
            time DATETIME DEFAULT '2024-05-13T10:00:00.000Z', kit REAL DEFAULT 7.0);{}",
        geometries.iter().map(row).collect::<String>()
    )
}

fn create(path: &Path, sql: &str) -> Connection {
    let database = Connection::open(path).unwrap();
    database.execute_batch(&format!("PRAGMA synchronous = OFF; {sql}")).unwrap();
    database
}

fn file_of(sql: &str) -> Vec<u8> {
    let folder = folder_of(&[]);
    create(&folder.path().join("t"), sql);
    fs::read(folder.path().join("t")).unwrap()
}

pub fn package(layers: &[&str]) -> Vec<u8> {
    file_of(&format!("{TABLES}{}", layers.concat()))
}

fn one_fix() -> String {
    layer("fixes", "POINT", 4326, &[point(1.0, 2.0)])
}

#[test]
fn a_layer_is_a_table_whose_key_is_no_id() {
    let file = package(&[&one_fix()]);
    assert_eq!(read("t.gpkg", &file).rows(), [ROW]);
    assert_eq!(read("all.zip", zip(&[("t.gpkg", &file)])).rows(), [ROW]);
    assert_eq!(read_with("a?b #%.gpkg", &file, columns("id=kit")).unwrap().ids(), ["7"]);
    assert_eq!(read_with("t.gpkg", &file, columns("id=id,geometry=geom")).unwrap().ids(), ["1"]);
}

#[test]
fn points_are_read_in_each_form_and_other_geometries_are_counted() {
    let with_box = format!("47500002000010e6{}0000000001", "00".repeat(32));
    let geometries = [
        geometry(&with_box, 1.0, 2.0),
        geometry("47500000000010e60000000004000000010000000001", 1.0, 2.0),
        geometry("47500010000010e60000000001", f64::NAN, f64::NAN),
        "NULL".into(),
        geometry("47500000000010e6000000000200000001", 1.0, 2.0),
        "x'4750'".into(),
    ];
    let found = read("t.gpkg", package(&[&layer("fixes", "GEOMETRY", 4326, &geometries)]));
    assert_eq!(found.rows(), [ROW, ROW]);
    found.assert_says(&["2 rows with no position", "1 row of waypoints", "line 6: the geometry"]);
}

#[test]
fn each_layer_of_timed_points_is_read_in_its_own_system() {
    let mercator = layer("web map", "POINT", 9, &[point(333_958.472_38, 0.0)]);
    let areas = layer("areas", "POLYGON", 4326, &[]);
    let found = read("t.gpkg", package(&[&one_fix(), &areas, &mercator]));
    assert_eq!(found.ids(), ["t/fixes", "t/web map"]);
    assert!((found.xs()[1] - 3.0).abs() < 1e-7, "{:?}", found.rows());
    found.assert_says(&["passed over 1 file", "t.gpkg/areas"]);
    assert_refused("t.gpkg", package(&[&areas]), Unrecognised, &["lines or areas"]);
}

#[test]
fn rows_that_are_still_in_a_writers_log_are_read_and_nothing_is_left_beside_the_file() {
    let folder = folder_of(&[]);
    let path = folder.path().join("t.gpkg");
    let writer = create(&path, &format!("{TABLES} PRAGMA journal_mode = WAL; {}", one_fix()));
    assert_eq!(read_paths(&[&path], ReadOptions::new()).unwrap().rows(), [ROW]);
    drop(writer);
    assert_eq!(read_paths(&[&path], ReadOptions::new()).unwrap().rows(), [ROW]);
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[test]
fn another_sqlite_database_is_named() {
    let file = file_of("CREATE TABLE fixes (id, time, lon, lat)");
    assert_refused("t.db", file, Unrecognised, &["SQLite", "sqlite3 -header -csv"]);
}

#[test]
fn a_view_is_never_run_and_the_limits_hold() {
    let endless = "INSERT INTO gpkg_geometry_columns VALUES ('v', 'geom', 'POINT', 4326);
        CREATE VIEW v AS WITH RECURSIVE n(time, geom) AS (SELECT 1, 1 UNION ALL SELECT 1, 1 FROM n)
        SELECT * FROM n;";
    assert_refused("t.gpkg", package(&[endless]), Unrecognised, &["is a view"]);
    let again = "INSERT INTO gpkg_geometry_columns SELECT * FROM gpkg_geometry_columns;".repeat(10);
    assert_refused("t.gpkg", package(&[&one_fix(), &again]), Limit, &["1000 layers"]);
    let long = "UPDATE fixes SET kit = 'x' || hex(zeroblob(3000000));";
    assert_refused("t.gpkg", package(&[&one_fix(), long]), Limit, &["4 MiB"]);
    let rows = layer("fixes", "POINT", 4326, &vec!["NULL".to_owned(); 5000]);
    let default = format!("ALTER TABLE fixes ADD note DEFAULT '{}';", "x".repeat(100_000));
    assert_refused("t.gpkg", package(&[&rows, &default]), Limit, &["250 times"]);
}

#[test]
fn damage_is_survived() {
    let file = package(&[&one_fix()]);
    assert_refused("t.gpkg", &file[..1024], Invalid, &["GeoPackage"]);
    assert_survives(&file, plainly);
}
