//! Builds small files of the formats that have no writer. The fuzz targets use them too.

/// 2024-05-13T10:00:00Z.
pub const START: u32 = 1_715_594_400;

fn checksum(body: &[u8]) -> u8 {
    body.iter().fold(0, |sum, byte| sum ^ byte)
}

/// Adds the checksum to a sentence that has its `$` or `!`.
pub fn sentence(text: &str) -> String {
    format!("{text}*{:02X}", checksum(&text.as_bytes()[1..]))
}

pub fn tag_block(tags: &str) -> String {
    format!("\\{tags}*{:02X}\\", checksum(tags.as_bytes()))
}

/// Makes every checksum in a log right, so that damage reaches the code behind them.
pub fn repair_nmea(log: &mut [u8]) {
    let mut start = 0;
    for at in 0..log.len().saturating_sub(2) {
        match log[at] {
            b'$' | b'!' | b'\\' => start = at + 1,
            b'*' => {
                let sum = format!("{:02X}", checksum(&log[start..at]));
                log[at + 1..at + 3].copy_from_slice(sum.as_bytes());
            }
            _ => {}
        }
    }
}

/// The six-bit text of an AIS message of type `kind`, with zero in all other fields.
pub fn ais_payload(kind: u8, mmsi: u32, lon: f64, lat: f64) -> String {
    let (gap, widths, per_degree, length) = match kind {
        18 => (19, [28, 27], 600_000.0, 168),
        19 => (19, [28, 27], 600_000.0, 312),
        27 => (6, [18, 17], 600.0, 96),
        _ => (23, [28, 27], 600_000.0, 168),
    };
    let mut bits = format!("{kind:06b}00{mmsi:030b}{}", "0".repeat(gap));
    for (degrees, width) in [lon, lat].into_iter().zip(widths) {
        bits += &format!("{:032b}", (degrees * per_degree).round() as i32)[32 - width..];
    }
    let bits = format!("{bits:0<length$}");
    let character = |at: usize| {
        let value = u8::from_str_radix(&bits[at..at + 6], 2).unwrap();
        char::from(value + if value < 40 { 48 } else { 56 })
    };
    (0..length).step_by(6).map(character).collect()
}

/// A position report in one sentence, at latitude 47.5.
pub fn ais(mmsi: u32, lon: f64) -> String {
    sentence(&format!("!AIVDM,1,1,,A,{},0", ais_payload(1, mmsi, lon, 47.5)))
}

/// A log with each kind of sentence, and each way to give a time.
pub fn nmea() -> Vec<u8> {
    let long = ais_payload(19, 7, 14.5, 47.5);
    let lines = [
        sentence("$GPGGA,095959.00,4730.00,N,01415.00,E,1,08,1.0,500,M,,M,,"),
        sentence("$GPRMC,100000.00,A,4730.00,N,01415.00,E,0.2,90.0,130524,,,A"),
        sentence("$GPZDA,100001,13,05,2024,00,00"),
        sentence("$GNGLL,4730.00,N,01415.00,E,100001,A,A"),
        tag_block(&format!("g:1-2-5,s:x,c:{START}"))
            + &sentence(&format!("!AIVDM,2,1,3,A,{},0", &long[..10])),
        tag_block("g:2-2-5") + &sentence(&format!("!AIVDM,2,2,3,A,{},0", &long[10..])),
        sentence("$PGHP,1,2024,5,13,10,0,1,250,219,,2190047,1,00"),
        ais(8, 14.5),
        format!("{},b003669794,{START}", ais(9, 14.5)),
        format!("2024-05-13 10:00:02;{}", ais(10, 14.5)),
    ];
    lines.join("\r\n").into_bytes()
}

pub const IGC: &str = "AXXX001\r\nHFDTEDATE:130524,01\r\nI023636LAD3737LOD\r\n\
    B2359584730000N01415000EA010000100000\r\n\
    B2359594730000N01415000EV010000100000\r\n\
    B0000024730000S01415000WV010000100036\r\n";

pub const TCX: &str = r#"   <?xml version="1.0"?>
<TrainingCenterDatabase xmlns="http://www.garmin.com/xmlschemas/TrainingCenterDatabase/v2">
<Activities><Activity><Id>2024-05-13T10:00:00Z</Id>
<Lap><Track>
<Trackpoint><Time>2024-05-13T09:59:59Z</Time><HeartRateBpm><Value>90</Value></HeartRateBpm></Trackpoint>
<Trackpoint><Time>2024-05-13T12:00:00.5+02:00</Time>
<Position><LatitudeDegrees>47.5</LatitudeDegrees><LongitudeDegrees>14.25</LongitudeDegrees></Position></Trackpoint>
</Track></Lap><Lap><Track><Trackpoint><Time>2024-05-13T10:10:00Z</Time>
<Position><LatitudeDegrees>47.5</LatitudeDegrees><LongitudeDegrees>-14.5</LongitudeDegrees></Position></Trackpoint>
</Track></Lap></Activity></Activities></TrainingCenterDatabase>"#;

pub const NESTED_JSON: &str = r#"{"status":"ok","timestamp":1999999999,"data":{"fleet":[
{"device_id":"a","speed":NaN,"points":[{"time":1715594400,"lat":2,"lon":1},{"lat":2,"lon":5}]},
{"points":[{"time":1715594400,"lat":4,"lon":3}],"device_id":"b"}]}}"#;

/// Puts a FIT header and checksum around `messages`.
pub fn fit(messages: &[u8]) -> Vec<u8> {
    let length = (messages.len() as u32).to_le_bytes();
    let mut file = [&[14, 0x20, 0, 8][..], &length, b".FIT\0\0", messages].concat();
    let mut sum = 0_u16;
    for bit in file.iter().flat_map(|byte| (0..8).map(move |place| byte >> place & 1)) {
        sum = if (sum & 1) == u16::from(bit) { sum >> 1 } else { sum >> 1 ^ 0xa001 };
    }
    file.extend(sum.to_le_bytes());
    file
}

/// Four records: plain, with no position, big-endian with a developer's field, and with its time
/// in its first byte.
pub fn fit_messages() -> Vec<u8> {
    let time = START - 631_065_600;
    let eighth_of_a_turn = 1_u32 << 29;
    let west = eighth_of_a_turn.wrapping_neg();
    let little = |numbers: [u32; 3]| numbers.map(u32::to_le_bytes).concat();
    [
        &[0x40, 0, 0, 20, 0, 3, 253, 4, 0x86, 0, 4, 0x85, 1, 4, 0x85, 0][..],
        &little([time, eighth_of_a_turn, eighth_of_a_turn]),
        &[0],
        &little([time + 1, 0x7fff_ffff, 0x7fff_ffff]),
        &[0x65, 0, 1, 0, 20, 3, 1, 4, 0x85, 0, 4, 0x85, 253, 4, 0x86, 1, 0, 2, 0, 5],
        &[west, eighth_of_a_turn, time + 20].map(u32::to_be_bytes).concat(),
        &[9, 9, 0x41, 0, 0, 20, 0, 2, 0, 4, 0x85, 1, 4, 0x85, 0xa0 | ((time + 45) % 32) as u8],
        &[west, west].map(u32::to_le_bytes).concat(),
    ]
    .concat()
}

pub const KML_TRACKS: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2" xmlns:gx="http://www.google.com/kml/ext/2.2"><Document>
<Placemark><name>start</name><TimeStamp><when>2024-05-13T10:00:00Z</when></TimeStamp>
<Point><coordinates>1,2,0</coordinates></Point></Placemark>
<Placemark><name>ann</name><gx:MultiTrack>
<gx:Track><when>2024-05-13T12:00:00+02:00</when><when>2024-05-13T10:01:00Z</when>
<gx:coord>1 2 0</gx:coord><gx:coord/></gx:Track>
<gx:Track><when>2024-05-13T10:02:00Z</when><gx:coord>1.001 2</gx:coord></gx:Track>
</gx:MultiTrack></Placemark>
<Folder><name>bo</name><Placemark>
<Track><when>2024-05-13T10:00:00Z</when><coord>3 4 0</coord></Track></Placemark></Folder>
</Document></kml>"#;

pub const KML_POINTS: &str = r#"<kml><Document><Folder><name>ann</name><Placemark><name>1</name>
<LookAt><gx:TimeStamp><when>2001-01-01</when></gx:TimeStamp></LookAt>
<TimeStamp><when>2024-05-13T10:00:00Z</when></TimeStamp>
<ExtendedData><Data name="Id"><value>51</value></Data><Data name="kit"><value>7</value></Data></ExtendedData>
<Point><coordinates> 1, 2, 0 </coordinates></Point></Placemark>
<Placemark><LineString><coordinates>1,2 3,4</coordinates></LineString></Placemark></Folder>
<Folder><name>bo</name><Placemark><name>2</name>
<TimeSpan><begin>2024-05-13T10:00:00Z</begin><end>2024-05-14</end></TimeSpan>
<ExtendedData><SchemaData><SimpleData name="Id">52</SimpleData><SimpleData name="kit">8</SimpleData></SchemaData></ExtendedData>
<Point><coordinates>3,4</coordinates></Point></Placemark></Folder></Document></kml>"#;

/// A `.shp` file of shapes of type `kind`, each with the numbers that follow its type.
pub fn shp(kind: u32, shapes: &[&[f64]]) -> Vec<u8> {
    let mut file = vec![0; 100];
    for (number, shape) in (1_u32..).zip(shapes) {
        file.extend(number.to_be_bytes());
        file.extend((2 + 4 * shape.len() as u32).to_be_bytes());
        file.extend(if shape.is_empty() { 0 } else { kind }.to_le_bytes());
        file.extend(shape.iter().flat_map(|number| number.to_le_bytes()));
    }
    let length = file.len() as u32 / 2;
    file[..4].copy_from_slice(&9994_u32.to_be_bytes());
    file[24..28].copy_from_slice(&length.to_be_bytes());
    file[32..36].copy_from_slice(&kind.to_le_bytes());
    file
}

/// A `.dbf` file whose fields each have a name and a type. A row is a mark, then its cells parted
/// by bars.
pub fn dbf(fields: &[(&str, u8)], rows: &[&[u8]]) -> Vec<u8> {
    const WIDTH: usize = 24;
    let mut file = vec![3, 124, 5, 13];
    file.extend((rows.len() as u32).to_le_bytes());
    file.extend((33 + 32 * fields.len() as u16).to_le_bytes());
    file.extend((1 + (WIDTH * fields.len()) as u16).to_le_bytes());
    file.resize(32, 0);
    for &(name, kind) in fields {
        file.extend(format!("{name:\0<11}{}\0\0\0\0", char::from(kind)).bytes());
        file.push(WIDTH as u8);
        file.extend([0; 15]);
    }
    file.push(b'\r');
    for row in rows {
        file.push(row[0]);
        for cell in row[1..].split(|&byte| byte == b'|') {
            file.extend(cell.iter().chain(&[b' '; WIDTH]).take(WIDTH));
        }
    }
    file
}

/// The `.shp` and `.dbf` files of two fixes, a deleted row, and a row with no shape.
pub fn shapefile() -> [Vec<u8>; 2] {
    let fields = [("animal_id", b'N'), ("date", b'D'), ("time", b'C')];
    let rows: [&[u8]; 4] = [
        b" 701.000000|20240513|10:00:00",
        b"*701.000000|20240513|10:05:00",
        b" 7.02000000000e+002|20240513|10:00:00",
        b" ********|00000000|",
    ];
    [
        shp(11, &[&[1.0, 2.0, 500.0, 0.0], &[9.0; 4], &[3.0, 4.0, 500.0, 0.0], &[]]),
        dbf(&fields, &rows),
    ]
}

/// A `.shp` file of one polygon record.
pub fn polygon_shp(rings: &[Vec<[f64; 2]>]) -> Vec<u8> {
    let mut record = 5_u32.to_le_bytes().to_vec();
    record.extend([0; 32]);
    record.extend((rings.len() as u32).to_le_bytes());
    record.extend((rings.concat().len() as u32).to_le_bytes());
    for ring in 0..rings.len() {
        record.extend((rings[..ring].concat().len() as u32).to_le_bytes());
    }
    record.extend(rings.iter().flatten().flatten().flat_map(|number| number.to_le_bytes()));
    let mut file = shp(5, &[]);
    file.extend(1_u32.to_be_bytes());
    file.extend((record.len() as u32 / 2).to_be_bytes());
    file.extend(record);
    let length = file.len() as u32 / 2;
    file[24..28].copy_from_slice(&length.to_be_bytes());
    file
}

/// This and the two below hold the same zones: a polygon with a hole, a line with a point, and a
/// point with no name.
pub const ZONES_GEOJSON: &str = r#"{"features": [
{"type": "Feature", "id": 1, "properties": {"id": 2, "NAME": "yard"}, "geometry": {"type": "MultiPolygon",
 "coordinates": [[[[0,0,5],[9,0,5],[9,9,5],[0,9,5],[0,0,5]], [[1,1],[2,1],[2,2],[1,2],[1,1]]]]}},
{"type": "Feature", "id": 7, "properties": {"name": null}, "geometry": {"type": "GeometryCollection", "geometries": [
 {"type": "LineString", "coordinates": [[1,2],[3,4]]}, {"type": "MultiPoint", "coordinates": [[5,6]]}]}},
{"type": "Feature", "properties": null, "geometry": {"coordinates": [-1.5,2], "type": "Point"}}
], "type": "FeatureCollection"}"#;

pub const ZONES_CSV: &str = r#"id,Label,lon,lat,WKT
2,yard,4,4,"POLYGON Z ((0 0 5, 9 0 5, 9 9 5, 0 9 5, 0 0 5), (1 1 5, 2 1 5, 2 2 5, 1 2 5, 1 1 5))"
7,,4,4,"GEOMETRYCOLLECTION(MULTILINESTRING((1 2,3 4)),POINT(5 6 7))"
,,4,4,POINT (-1.5 2)
"#;

pub const ZONES_KML: &str = r#"<kml><Document><name>all</name>
<Placemark id="a"><name>yard</name><Polygon>
 <innerBoundaryIs><LinearRing><coordinates>1,1 2,1 2,2 1,2 1,1</coordinates></LinearRing></innerBoundaryIs>
 <outerBoundaryIs><LinearRing><coordinates>0,0,5 9,0,5 9, 9, 5
  0,9,5 0,0,5</coordinates></LinearRing></outerBoundaryIs></Polygon></Placemark>
<Placemark><ExtendedData><Data name="ID"><value>7</value></Data></ExtendedData><MultiGeometry>
 <LineString><coordinates>1,2 3,4</coordinates></LineString><Point><coordinates>5,6</coordinates></Point>
</MultiGeometry></Placemark>
<Placemark><Point><coordinates>-1.5,2,0</coordinates></Point></Placemark>
</Document></kml>"#;
