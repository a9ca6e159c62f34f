//! Zones from each format.

use rand::SeedableRng;
use rand::rngs::StdRng;
use stsdb::Coordinates::{self, LonLat, Planar};
use stsdb::Zone;
use stsdb_formats::Result;
use stsdb_formats::zones::{self, ReadZones};

use crate::damage::damaged;
use crate::samples::{ZONES_CSV, ZONES_GEOJSON, ZONES_KML, dbf, polygon_shp};
use crate::support::{assert_holds, folder_of, gzip, zip};

type Path = Vec<[f64; 2]>;

/// It runs anticlockwise.
fn square(least: f64, most: f64) -> Path {
    vec![[least, least], [most, least], [most, most], [least, most], [least, least]]
}

fn reversed(path: Path) -> Path {
    path.into_iter().rev().collect()
}

fn yard() -> Zone {
    Zone::new("yard").polygon(vec![square(0.0, 9.0), square(1.0, 2.0)])
}

/// What the samples hold.
fn sample() -> Vec<Zone> {
    vec![
        yard(),
        Zone::new("7").line(vec![[1.0, 2.0], [3.0, 4.0]]).point([5.0, 6.0]),
        Zone::new("3").point([-1.5, 2.0]),
    ]
}

/// Reads `name`, which may go on past a file to one of its layers.
fn read_among(name: &str, files: &[(&str, &[u8])], coordinates: Coordinates) -> Result<ReadZones> {
    zones::read(&folder_of(files).path().join(name), coordinates)
}

fn read(name: &str, content: impl AsRef<[u8]>, coordinates: Coordinates) -> Result<ReadZones> {
    read_among(name, &[(name, content.as_ref())], coordinates)
}

#[track_caller]
fn zones_of(name: &str, content: impl AsRef<[u8]>) -> Vec<Zone> {
    let found = read(name, content, LonLat).unwrap();
    assert_eq!(found.warnings, [""; 0]);
    found.zones
}

#[track_caller]
fn assert_refused(outcome: Result<ReadZones>, phrases: &[&str]) {
    assert_holds(&outcome.unwrap_err().to_string(), phrases);
}

/// A big-endian polygon with heights.
fn wkb(rings: &[Path]) -> Vec<u8> {
    let mut bytes = vec![0];
    bytes.extend(1003_u32.to_be_bytes());
    bytes.extend((rings.len() as u32).to_be_bytes());
    for ring in rings {
        bytes.extend((ring.len() as u32).to_be_bytes());
        bytes.extend(ring.iter().flat_map(|&[x, y]| [x, y, 99.0]).flat_map(f64::to_be_bytes));
    }
    bytes
}

fn yard_in_hex() -> String {
    wkb(&yard().polygons[0]).iter().map(|byte| format!("{byte:02x}")).collect()
}

#[test]
fn text_formats_give_the_same_zones_however_they_are_packed() {
    for (name, text) in [("z.geojson", ZONES_GEOJSON), ("z.csv", ZONES_CSV), ("z.kml", ZONES_KML)] {
        assert_eq!(zones_of(name, text), sample(), "{name}");
        assert_eq!(zones_of("z.gz", gzip(text.as_bytes())), sample(), "{name}");
        assert_eq!(zones_of("z.zip", zip(&[(name, text.as_bytes())])), sample(), "{name}");
        let utf16: Vec<u8> =
            format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(zones_of(name, utf16), sample(), "{name}");
    }
}

#[test]
fn bare_geometries_and_waypoints_are_zones() {
    let points = [Zone::new("1").point([1.0, 2.0]), Zone::new("2").point([3.0, 4.0])];
    let lines = "{\"coordinates\":[1,2],\"type\":\"Point\"}\n\x1e{\"type\":\"Point\",\"coordinates\":[3,4,NaN]}";
    assert_eq!(zones_of("z.geojsonl", lines), points);
    assert_eq!(zones_of("z.wkt", "POINT (1 2)\nmultipoint zm (\n3 4 5 6)\n"), points);
    assert_eq!(zones_of("z.csv", "wkt\nPOINT(1 2)\nMULTIPOINT((3 4), EMPTY)"), points);
    assert_eq!(
        zones_of("z.gpx", r#"<gpx><wpt lat="2" lon="1"/><wpt lat="4" lon="3"/></gpx>"#),
        points
    );
    assert_eq!(zones_of("z.csv", format!("Name;outline\nyard;{}", yard_in_hex())), [yard()]);
}

#[test]
fn a_table_of_points_is_read_by_the_rules_for_fixes() {
    for table in [
        "iso3,label,latitude,longitude\nX,Quay,2.5,-1.5\n",
        "Our ports\n\nID;NAME;Lat;Lon\n4;Quay;2,5;-1,5\n# the end\n",
        "name lon lat\nQuay -1.5 2.5\n",
        "name\tlat\tlon\nQuay\t2°30'N\t1°30'W\n",
        "name,lat,NS,lon,EW\nQuay,2.5,N,1.5,W\n",
        "\"name\",\"x\",\"y\"\n\"1\",\"Quay\",-1.5,2.5\n",
    ] {
        assert_eq!(zones_of("z.csv", table), [Zone::new("Quay").point([-1.5, 2.5])], "{table}");
    }
    let found = read("z.csv", "lon,lat,x (km),y (km)\n5,6,1.5,2\n", Planar).unwrap();
    assert_eq!(found.zones[0].points, [[1500.0, 2000.0]]);
}

#[test]
fn what_is_left_out_or_guessed_is_told() {
    let found = read("z.csv", b"name,lon,lat\nlost,,\nK\xf8ge,1,2\n,3,4\n3,5,6\n", LonLat).unwrap();
    let names: Vec<&str> = found.zones.iter().map(|zone| &*zone.name).collect();
    assert_eq!(names, ["Køge", "#3", "3"]);
    assert_holds(
        &found.warnings.concat(),
        &["Windows-1252", "1 feature with no geometry", "\"lost\""],
    );
    let found = read("z.wkt", "POINT (10.123 55.5)", Planar).unwrap();
    assert_holds(&found.warnings.concat(), &["look like degrees"]);
}

#[test]
fn a_fault_names_its_zone_or_line() {
    let feature =
        |geometry: &str| format!("\n{{\"type\":\"Feature\",\"id\":\"a\",\"geometry\":{geometry}}}");
    let cases: [(&str, &[&str]); 13] = [
        ("name,lon,lat\na,35,139\n", &["line 2", "zone \"a\"", "swapped"]),
        ("name,lon,lat\na,1,2\nb,3,\n", &["line 3", "zone \"b\"", "only one"]),
        ("name,x,y\na,500000,6000000\n", &["line 2", "no longitude and latitude", "epsg"]),
        ("name,wkt\na,LINESTRING(1 2, 3 4)\n", &["line 2", "quote values"]),
        ("name;wkt\n;POLYGON((1 2, 3 4\n", &["line 2", "zone 1", "ends where"]),
        ("name;wkt\na;CIRCULARSTRING(1 2, 3 4, 5 2)\n", &["CONVERT_TO_LINEAR"]),
        ("name,depth\na,4\n", &["\"depth\"", "lon and lat"]),
        ("name,lon,lat\n", &["no zones"]),
        (r#"{"type":"FeatureCollection","features":[]}"#, &["no zones"]),
        (&ZONES_GEOJSON[..200], &["cut short"]),
        (
            &feature(r#"{"type":"Polygon","coordinates":[[1,2],[3,4]]}"#),
            &["line 2", "zone \"a\"", "Polygon"],
        ),
        (&feature(r#"{"type":"Point","coordinates":[35,139]}"#), &["line 2", "swapped"]),
        (&format!("{}POINT(1 2)", "GEOMETRYCOLLECTION(".repeat(100_000)), &["expected a geometry"]),
    ];
    for (content, phrases) in cases {
        assert_refused(read("z", content, LonLat), phrases);
    }
}

#[test]
fn a_planar_database_takes_metres_and_refuses_other_units() {
    assert_eq!(read("z.geojson", ZONES_GEOJSON, Planar).unwrap().zones, sample());
    let utm = read("z.wkt", "SRID=32633;POINT(500000 6000000)", Planar).unwrap();
    assert_eq!(utm.zones[0].points, [[5e5, 6e6]]);
    for content in [ZONES_KML, "lon,lat\n1,2\n", "SRID=4326;POINT(1 2)"] {
        assert_refused(
            read("z", content, Planar),
            &["longitude and latitude", "planar", "ogr2ogr"],
        );
    }
    assert_refused(read("z", "x,y,epsg\n1000,2000,3857\n", Planar), &["not true metres"]);
}

#[test]
fn a_projected_edge_keeps_its_course_on_the_globe() {
    const RADIUS_METRES: f64 = 6_378_137.0;
    // The first edge bends both ways about its middle, and the last is left open.
    let text = r#"{"type":"Polygon","coordinates":[[[-3e6,-3e6],[3e6,3e6],[3e6,0]]],
        "crs":{"type":"name","properties":{"name":"urn:ogc:def:crs:EPSG::3857"}}}"#;
    let ring = &zones_of("z.json", text)[0].polygons[0][0];
    assert_eq!(ring.first(), ring.last());
    assert!(ring.len() < 20_000);
    for edge in ring.windows(2) {
        let [lon, lat] = [0, 1].map(|axis| edge[0][axis].midpoint(edge[1][axis]).to_radians());
        let x = RADIUS_METRES * lon;
        let y = RADIUS_METRES * lat.tan().asinh();
        let strays = [y - x, x - 3e6, y - (x - 3e6) / 2.0];
        assert!(strays.iter().any(|metres| metres.abs() < 0.1), "{edge:?} strays by {strays:?}");
    }
    let port = zones_of("z.csv", "name,easting,northing,utm_zone\na,500000,5000000,33T\n");
    assert!((port[0].points[0][0] - 15.0).abs() < 1e-9, "{port:?}");
}

#[test]
fn a_field_may_be_longer_than_any_row_of_fixes() {
    let pairs = vec!["10.1234567890123,55.1234567890123"; 140_000];
    let wkt = format!(
        "name,wkt\na,\"LINESTRING({})\"",
        pairs.join(";").replace(',', " ").replace(';', ",")
    );
    let kml = format!(
        "<kml><Placemark><LineString><coordinates>{}</coordinates></LineString></Placemark></kml>",
        pairs.join(" ")
    );
    for text in [wkt, kml] {
        assert_eq!(zones_of("z", text)[0].lines[0].len(), pairs.len());
    }
}

#[test]
fn the_holes_of_a_shapefile_go_to_the_rings_around_them() {
    let land = square(0.0, 9.0);
    let lake = square(1.0, 8.0);
    let island = square(2.0, 7.0);
    let pond = square(3.0, 4.0);
    let as_specified = [pond, reversed(land), lake, reversed(island)];
    for rings in [as_specified.clone(), as_specified.map(reversed)] {
        let shp = polygon_shp(&rings);
        let table = dbf(&[("ID", b'N'), ("NAME", b'C')], &[b" 5.000|"]);
        let [pond, land, lake, island] = rings;
        let expected = Zone::new("5").polygon(vec![island, pond]).polygon(vec![land, lake]);
        assert_eq!(zones_of("z.zip", zip(&[("z.shp", &shp), ("z.dbf", &table)])), [expected]);
        assert_refused(read("z.shp", &shp[..200], LonLat), &["cut short"]);
    }
}

#[test]
fn one_of_several_layers_must_be_chosen() {
    let archive = zip(&[
        ("a.csv", b"lon,lat\n1,2\n"),
        ("b.kml", ZONES_KML.as_bytes()),
        ("notes.txt", b"hello"),
    ]);
    let read = |name| read_among(name, &[("z.zip", &archive)], LonLat);
    assert_refused(read("z.zip"), &["several layers: \"a.csv\", \"b.kml\";", "z.zip/a.csv"]);
    assert_eq!(read("z.zip/b.kml").unwrap().zones, sample());
    assert_refused(read("z.zip/c"), &["no layer \"c\""]);
}

#[cfg(feature = "geopackage")]
#[test]
fn a_geopackage_layer_is_read() {
    use crate::geopackage::{layer, package};
    let geometries = [format!("x'47500000000010e6{}'", yard_in_hex()), "NULL".into()];
    let file = package(&[
        &layer("a", "POLYGON", 4326, &geometries),
        &layer("b", "POLYGON", 9, &geometries),
    ]);
    let read = |name| read_among(name, &[("z.gpkg", &file)], LonLat);
    assert_refused(read("z.gpkg"), &["several layers"]);
    let found = read("z.gpkg/a").unwrap();
    assert_eq!(found.zones[0].polygons, yard().polygons);
    assert_holds(&found.warnings.concat(), &["no geometry", "zone \"2\""]);
    let [lon, _] = read("z.gpkg/b").unwrap().zones[0].polygons[0][0][1];
    assert!((lon - (9.0 / 6_378_137_f64).to_degrees()).abs() < 1e-12);
}

#[cfg(feature = "excel")]
#[test]
fn a_sheet_is_read_below_its_title() {
    use crate::excel::{rows, workbook_with};
    let sheet = rows(&["Ports", "Name|Lat|Lon", "Quay|2.5|-1.5"]);
    let book = workbook_with("", "", &[(r#"name="S""#, sheet.as_bytes())]);
    assert_eq!(zones_of("z.xlsx", book), [Zone::new("Quay").point([-1.5, 2.5])]);
}

#[cfg(feature = "parquet")]
#[test]
fn geoparquet_is_read_with_its_system() {
    use crate::parquet::{Values::Bytes, file};
    let columns = [Bytes(vec![b"yard".to_vec()]), Bytes(vec![wkb(&yard().polygons[0])])];
    let geo = r#"{"primary_column":"shape","columns":{"shape":{"encoding":"WKB"}}}"#;
    let bytes =
        file("required binary name (STRING); required binary shape;", &columns, &[], Some(geo));
    assert_eq!(zones_of("z.parquet", &bytes), [yard()]);
    assert_refused(read("z.parquet", &bytes, Planar), &["zone \"yard\"", "longitude and latitude"]);
}

#[cfg(feature = "arrow")]
#[test]
fn an_arrow_table_is_read_with_its_system() {
    use std::collections::HashMap;
    use std::sync::Arc;

    use arrow_array::{BinaryArray, RecordBatch, RecordBatchIterator, StringArray};
    use arrow_schema::{DataType, Field, Schema};

    let metadata = [
        ("ARROW:extension:name", "geoarrow.wkb"),
        ("ARROW:extension:metadata", r#"{"crs":"EPSG:4326"}"#),
    ];
    let metadata = HashMap::from(metadata.map(|(key, value)| (key.to_owned(), value.to_owned())));
    let fields = vec![
        Field::new("label", DataType::Utf8, false),
        Field::new("shape", DataType::Binary, false).with_metadata(metadata),
    ];
    let names = Arc::new(StringArray::from(vec!["yard"]));
    let shapes = Arc::new(BinaryArray::from_iter_values([wkb(&yard().polygons[0])]));
    let batch = RecordBatch::try_new(Arc::new(Schema::new(fields)), vec![names, shapes]).unwrap();
    let read = |coordinates| {
        zones::from_arrow(
            RecordBatchIterator::new([Ok(batch.clone())], batch.schema()),
            coordinates,
        )
    };
    assert_eq!(read(LonLat).unwrap().zones, [yard()]);
    assert_refused(read(Planar), &["row 0", "longitude and latitude"]);
}

#[test]
fn damage_is_refused_or_leaves_positions_on_the_globe() {
    let hex = format!("name,geom\nyard,{}\n", yard_in_hex());
    let shp = polygon_shp(&yard().polygons[0]);
    let texts = [ZONES_GEOJSON, ZONES_CSV, ZONES_KML, &hex].map(str::as_bytes);
    let mut random = StdRng::seed_from_u64(1);
    for whole in texts.into_iter().chain([&shp[..]]) {
        let outcomes = (0..300).map(|_| read("z", damaged(whole, &mut random), LonLat));
        let read: Vec<ReadZones> = outcomes.flatten().collect();
        assert!(read.len() < 300);
        for zone in read.iter().flat_map(|found| &found.zones) {
            let paths = zone.polygons.iter().flatten().chain(&zone.lines);
            let mut positions = paths.flatten().chain(&zone.points);
            assert!(
                positions.all(|[lon, lat]| lon.abs() <= 360.0 && lat.abs() <= 90.0),
                "{zone:?}"
            );
        }
    }
}

#[test]
fn a_table_of_boxes_is_not_taken_for_points() {
    for heading in [
        "min_lon,min_lat,max_lon,max_lat",
        "lon_min,lat_min,lon_max,lat_max",
        "sw_lng,sw_lat,ne_lng,ne_lat",
        "xmin,ymin,xmax,ymax",
        "west,south,east,north",
    ] {
        for coordinates in [LonLat, Planar] {
            let outcome = read("z.csv", format!("name,{heading}\nyard,1,2,3,4\n"), coordinates);
            assert_refused(outcome, &["geometry"]);
        }
    }
}

#[test]
fn what_may_not_be_meant_is_warned_of() {
    let boxed = |west, east| format!("POLYGON(({west} 0,{east} 0,{east} 9,{west} 9,{west} 0))");
    for (content, words) in [
        ("lon,lat,radius_m\n1,2,500\n".into(), "\"radius_m\" is not used"),
        ("lon,lat,home_lon,home_lat\n1,2,3,4\n".into(), "read from \"lon\" and \"lat\""),
        (boxed(-179, 179), "from longitude -179 to 179, which goes the short way"),
        (boxed(120, -120), "from longitude 120 to -120, which goes the long way"),
    ] {
        assert_holds(&read("z.txt", content, LonLat).unwrap().warnings.concat(), &[words]);
    }
    for [west, east] in [[-180, 180], [-180, 100], [170, 190], [-90, 90]] {
        assert_eq!(zones_of("z.txt", boxed(west, east)).len(), 1);
    }
}

#[test]
fn numbered_zones_of_several_files_stay_apart() {
    let table = b"name,lon,lat\n,1,2\nport,3,4\n";
    let folder = folder_of(&[("a.csv", table), ("b.csv", table)]);
    let paths = ["a.csv", "b.csv"].map(|name| folder.path().join(name));
    let names = |paths| -> Vec<_> {
        zones::read_all(paths, LonLat).unwrap().zones.into_iter().map(|zone| zone.name).collect()
    };
    assert_eq!(names(&paths[..1]), ["1", "port"]);
    let [a, b] = paths.each_ref().map(|path| format!("{}#1", path.display()));
    assert_eq!(names(&paths), [&a, "port", &b, "port"]);
}

#[test]
fn zones_are_far_only_if_no_track_of_any_time_comes_near() {
    use stsdb::{Database, Fix, Options, Timestamp};

    let folder = tempfile::tempdir().unwrap();
    let first = Timestamp::from_seconds(1_700_000_000);
    let days_on = |days: i64| Timestamp::from_millis(first.as_millis() + days * 86_400_000);
    let zone = [Zone::new("buoy").point([10.0, 55.0])];
    let times = [(first, days_on(2)), (first, days_on(-400)), (Timestamp::MIN, first)];
    for (number, (far, near)) in times.into_iter().enumerate() {
        let db =
            Database::create(folder.path().join(number.to_string()), Options::lon_lat()).unwrap();
        let warning_after = |id, fix: Fix| {
            let a_minute_on = Timestamp::from_millis(fix.time.as_millis() + 60_000);
            let mut tx = db.write().unwrap();
            tx.insert(id, &[fix, Fix::new(a_minute_on, fix.x, fix.y)]).unwrap();
            tx.commit().unwrap();
            zones::far_from_fixes(&zone, 50.0, &db.read().unwrap()).unwrap()
        };
        assert!(warning_after("a", Fix::new(far, 55.0, 10.0)).unwrap().contains("longitude first"));
        assert_eq!(warning_after("b", Fix::new(near, 10.1, 55.0)), None);
    }
}
