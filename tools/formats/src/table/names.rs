//! The usual names of columns, as [`key`] spells them. In each list the earlier name wins.

/// One journey, of which a mover may make many.
pub(super) const TRAJECTORY: &str = "trajectoryid trajid tripid trackid tid trajectory traj \
    flightid orderid journeyid voyageid trip";
/// The thing that moves.
pub(super) const MOVER: &str = "individuallocalidentifier individualid mmsi icao24 userid uid \
    animalid vehicleid vesselid shipid taxiid deviceid driverid personid agentid \
    entityid unitid birdid busid carid taglocalidentifier tagid collarid trackerid \
    imei user animal individual vehicle vessel ship taxi device person icao";
/// Either of the above, or only the number of the row.
pub(super) const PLAIN_ID: &str = "id objectid identifier";
pub(super) const OWNER: &str = "owner ownerid";

pub(super) const TIME: &str = "timestamp datetime basedatetime trackedat timestamputc \
    datetimeutc utcdatetime utctimestamp timeutc utctime time t ts epoch unixtime unixtimestamp \
    epochtime timestampms timems recordedat gpstime fixtime positiontime eventtime acquisitiontime \
    localtime zeit zeitstempel uhrzeit heure hora";
pub(super) const DATE: &str = "date utcdate dateutc gpsdate localdate datum fecha day";
pub(super) const TIME_PARTS: [&str; 6] =
    ["year", "month", "day", "hour", "minute min", "second sec"];

pub(super) const LON: &str = "lon longitude lng long locationlong londeg longitudedeg londd \
    decimallongitude gpslon gpslongitude gpslng longitudeew";
pub(super) const LAT: &str = "lat latitude locationlat latdeg latitudedeg latdd \
    decimallatitude gpslat gpslatitude latitudens";
pub(super) const EAST_METRES: &str = "xm easting utmeasting utmx";
pub(super) const NORTH_METRES: &str = "ym northing utmnorthing utmy";
pub(super) const X: &str = "x posx xcoord pointx";
pub(super) const Y: &str = "y posy ycoord pointy";
pub(super) const GEOMETRY: &str = "geometry geom wkt thegeom";

/// A column's name in lower case, without spaces, punctuation or a unit in brackets.
/// The unit `m` stays, since it tells metres from degrees.
pub(super) fn key(name: &str) -> String {
    let (name, unit) = name.split_once(['(', '[']).unwrap_or((name, ""));
    let letters = name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase);
    letters.chain(matches!(unit.trim(), "m)" | "m]").then_some('m')).collect()
}

/// Whether a column of this name may be read though the user does not name it.
#[cfg(feature = "arrow")]
pub fn is_usual_name(name: &str) -> bool {
    let places = [LON, LAT, EAST_METRES, NORTH_METRES, X, Y, GEOMETRY, "polyline"];
    let others = [TRAJECTORY, MOVER, PLAIN_ID, OWNER, TIME, DATE, "visible"];
    let mut usual =
        places.iter().chain(&others).chain(&TIME_PARTS).flat_map(|list| list.split(' '));
    let key = key(name);
    usual.any(|usual| usual == key)
}
