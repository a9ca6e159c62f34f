//! Parquet and GeoParquet as other programs write them.

use std::sync::Arc;

use parquet::column::writer::ColumnWriter;
use parquet::data_type::{ByteArray, Int96};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;
use stsdb::Coordinates;
use stsdb_formats::{ErrorKind, ReadOptions};

use crate::support::{assert_refused, gzip, read, read_with};

pub enum Values {
    Whole(Vec<i64>),
    Real(Vec<f64>),
    Bytes(Vec<Vec<u8>>),
}
use Values::{Bytes, Real, Whole};

/// A file of one row group. Where a column is optional, `present` says which rows have a value.
pub fn file(fields: &str, columns: &[Values], present: &[i16], geo: Option<&str>) -> Vec<u8> {
    let schema = Arc::new(parse_message_type(&format!("message m {{ {fields} }}")).unwrap());
    let metadata = geo.map(|geo| vec![KeyValue::new("geo".into(), geo.to_owned())]);
    let properties = WriterProperties::builder().set_key_value_metadata(metadata).build();
    let mut writer = SerializedFileWriter::new(Vec::new(), schema, Arc::new(properties)).unwrap();
    let mut group = writer.next_row_group().unwrap();
    for values in columns {
        let mut column = group.next_column().unwrap().unwrap();
        let levels = Some(present).filter(|levels| !levels.is_empty());
        match (column.untyped(), values) {
            (ColumnWriter::Int32ColumnWriter(out), Whole(values)) => {
                out.write_batch(&values.iter().map(|&v| v as i32).collect::<Vec<_>>(), levels, None)
            }
            (ColumnWriter::Int64ColumnWriter(out), Whole(values)) => {
                out.write_batch(values, levels, None)
            }
            (ColumnWriter::FloatColumnWriter(out), Real(values)) => {
                out.write_batch(&values.iter().map(|&v| v as f32).collect::<Vec<_>>(), levels, None)
            }
            (ColumnWriter::DoubleColumnWriter(out), Real(values)) => {
                out.write_batch(values, levels, None)
            }
            (ColumnWriter::ByteArrayColumnWriter(out), Bytes(values)) => {
                let values: Vec<ByteArray> = values.iter().cloned().map(ByteArray::from).collect();
                out.write_batch(&values, levels, None)
            }
            (ColumnWriter::Int96ColumnWriter(out), Whole(days)) => {
                let at_midnight = |&julian_day: &i64| Int96::from(vec![0, 0, julian_day as u32]);
                out.write_batch(&days.iter().map(at_midnight).collect::<Vec<_>>(), levels, None)
            }
            _ => panic!("the values do not fit the schema"),
        }
        .unwrap();
        column.close().unwrap();
    }
    group.close().unwrap();
    writer.into_inner().unwrap()
}

fn with_time(kind: &str, time: i64) -> Vec<u8> {
    let fields = format!(
        "required int64 mmsi (UINT_64); required int64 t {kind}; \
         required int32 lon (DECIMAL(9,4)); required double lat;"
    );
    file(
        &fields,
        &[Whole(vec![-1]), Whole(vec![time]), Whole(vec![-15_000]), Real(vec![2.25])],
        &[],
        None,
    )
}

#[test]
fn typed_columns_keep_their_meaning() {
    let times = [
        ("(TIMESTAMP(NANOS,false))", 1_600_000_000_500_000_000),
        ("(TIMESTAMP(MICROS,true))", 1_600_000_000_500_000),
        ("(TIMESTAMP_MILLIS)", 1_600_000_000_500),
        ("", 1_600_000_000_500),
    ];
    for (kind, time) in times {
        let rows = read("t.parquet.gz", gzip(&with_time(kind, time))).rows();
        assert_eq!(rows, ["18446744073709551615 2020-09-13T12:26:40.500Z -1.5 2.25"], "{kind}");
    }
}

#[test]
fn a_zone_applies_only_to_timestamps_that_are_not_utc() {
    for (is_utc, time) in [(true, "2020-09-13T12:26:40Z"), (false, "2020-09-13T10:26:40Z")] {
        let bytes = with_time(&format!("(TIMESTAMP(MILLIS,{is_utc}))"), 1_600_000_000_000);
        let found = read_with("t.parquet", bytes, ReadOptions::new().timezone("+02").unwrap());
        assert_eq!(found.unwrap().times(), [time]);
    }
}

#[test]
fn a_timestamp_beyond_the_calendar_is_not_moved_into_it() {
    let bytes = with_time("(TIMESTAMP(MILLIS,true))", i64::MAX);
    assert_refused("t.parquet", bytes, ErrorKind::Invalid, &["beyond the calendar"]);
}

#[test]
fn nulls_do_not_shift_the_rows_after_them() {
    let fields = "required int32 date (DATE); required int32 time (TIME_MILLIS); \
                  optional double lon; required double lat;";
    let columns = [
        Whole(vec![1; 3]),
        Whole(vec![0, 1000, 2500]),
        Real(vec![1.0, 3.0]),
        Real(vec![4.0, 5.0, 6.0]),
    ];
    let found = read("t.parquet", file(fields, &columns, &[1, 0, 1], None));
    assert_eq!(found.rows(), ["t 1970-01-02T00:00:00Z 1 4", "t 1970-01-02T00:00:02.500Z 3 6"]);
}

fn with_points(crs: &str) -> Vec<u8> {
    let little = [&[1][..], &1u32.to_le_bytes(), &1.5f64.to_le_bytes(), &2f64.to_le_bytes()];
    let big_z =
        [&[0][..], &1001u32.to_be_bytes(), &3f64.to_be_bytes(), &4f64.to_be_bytes(), &[0; 8]];
    let line = [&[1][..], &2u32.to_le_bytes(), &[0; 36]];
    let columns =
        [Whole(vec![1, 2, 3]), Bytes(vec![little.concat(), big_z.concat(), line.concat()])];
    let geo = format!(r#"{{"primary_column":"at","columns":{{"at":{{"encoding":"WKB"{crs}}}}}}}"#);
    file("required int64 time; required binary at;", &columns, &[], Some(&geo))
}

#[test]
fn geoparquet_points_read_in_either_byte_order_and_other_shapes_do_not() {
    let found = read("t.parquet", with_points(""));
    assert_eq!((found.xs(), found.coordinates), (vec![1.5, 3.0], Coordinates::LonLat));
    found.assert_says(&["GeoParquet", "line 3: the geometry"]);
}

#[test]
fn geoparquet_native_points_read() {
    let fields = "required int64 time; required group at { required double x; required double y; }";
    let geo = r#"{"primary_column":"at","columns":{"at":{"encoding":"point"}}}"#;
    let bytes = file(fields, &[Whole(vec![1]), Real(vec![1.5]), Real(vec![2.0])], &[], Some(geo));
    assert_eq!(read("t.parquet", bytes).rows(), ["t 1970-01-01T00:00:01Z 1.5 2"]);
}

#[test]
fn only_a_projection_in_metres_is_planar() {
    let projected = |unit: &str| {
        with_points(&format!(
            r#","crs":{{"type":"ProjectedCRS","name":"grid","coordinate_system":{{"axis":[{{"unit":{unit}}}]}}}}"#
        ))
    };
    assert_eq!(read("t.parquet", projected(r#""metre""#)).coordinates, Coordinates::Planar);
    assert_refused(
        "t.parquet",
        projected(r#"{"name":"foot"}"#),
        ErrorKind::Ambiguous,
        &["\"grid\""],
    );
    assert_refused("t.parquet", with_points(r#","crs":null"#), ErrorKind::Ambiguous, &["--coords"]);
}

#[test]
fn a_file_that_is_cut_short_fails() {
    assert_refused("t.parquet", &with_points("")[..60], ErrorKind::Invalid, &["Parquet"]);
}

#[test]
fn ids_and_times_in_floats_that_have_lost_digits_are_refused() {
    let table = |id: &str, time: &str, number: f64| {
        let fields = format!(
            "required {id} id; required {time} time; required float lon; required float lat;"
        );
        file(&fields, &[number, 1.7e9, 10.0, 55.0].map(|value| Real(vec![value])), &[], None)
    };
    assert_eq!(read("t.parquet", table("double", "double", 367_000_141.0)).ids(), ["367000141"]);
    for (id, time, number) in
        [("float", "double", 367_000_141.0), ("double", "float", 1.0), ("double", "double", 1e17)]
    {
        assert_refused(
            "t.parquet",
            table(id, time, number),
            ErrorKind::Invalid,
            &["too few digits"],
        );
    }
}

#[test]
fn a_decimal_id_is_spelled_as_it_would_be_typed() {
    let fields = "required int64 id (DECIMAL(18,10)); required int64 t; required double lon; required double lat;";
    let ids = Whole(vec![1_010_000_000_000, -5_000_000_000, 0]);
    let columns = [ids, Whole(vec![1_700_000_000; 3]), Real(vec![1.0; 3]), Real(vec![1.0; 3])];
    assert_eq!(read("t.parquet", file(fields, &columns, &[], None)).ids(), ["101", "-0.5", "0"]);
}

#[test]
fn a_zone_applies_to_int96() {
    let fields = "required int96 t; required double lon; required double lat;";
    let bytes =
        file(fields, &[Whole(vec![2_460_444]), Real(vec![1.0]), Real(vec![1.0])], &[], None);
    let found = read_with("t.parquet", bytes, ReadOptions::new().timezone("+02").unwrap());
    assert_eq!(found.unwrap().times(), ["2024-05-12T22:00:00Z"]);
}

#[test]
fn a_column_that_parts_movers_late_in_the_file_is_named() {
    let fields =
        "required int32 sender; required int64 t; required double lon; required double lat;";
    let is_second = |row: i64| row >= 30_000;
    let rows = 0..30_010;
    let columns = [
        Whole(rows.clone().map(|row| is_second(row).into()).collect()),
        Whole(rows.clone().map(|row| 1_700_000_000 + row % 30_000).collect()),
        Real(rows.map(|row| if is_second(row) { 2.0 } else { 1.0 }).collect()),
        Real(vec![1.0; 30_010]),
    ];
    assert_refused(
        "t.parquet",
        file(fields, &columns, &[], None),
        ErrorKind::Ambiguous,
        &["id=sender"],
    );
}

#[test]
fn a_projection_with_no_code_is_planar_only_where_its_metres_are_true() {
    let with_parallel = |degrees: u32| {
        with_points(&format!(
            r#","crs":{{"type":"ProjectedCRS","name":"plate","coordinate_system":{{"axis":[{{"unit":"metre"}}]}},
            "base_crs":{{"name":"sphere","datum":{{"ellipsoid":{{"radius":6378137}}}}}},
            "conversion":{{"method":{{"name":"Equidistant Cylindrical"}},
            "parameters":[{{"name":"Latitude of 1st standard parallel","value":{degrees},"unit":"degree"}}]}}}}"#
        ))
    };
    assert_eq!(read("t.parquet", with_parallel(0)).coordinates, Coordinates::Planar);
    assert_eq!(read("t.parquet", with_parallel(60)).coordinates, Coordinates::LonLat);
}
