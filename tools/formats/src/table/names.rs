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
    ["year", "month", "day", "hour hr", "minute min", "second sec"];

pub(super) const LON: &str = "lon longitude lng long locationlong londeg longitudedeg londd \
    decimallongitude gpslon gpslongitude gpslng longitudeew";
pub(super) const LAT: &str = "lat latitude locationlat latdeg latitudedeg latdd \
    decimallatitude gpslat gpslatitude latitudens";
pub(super) const EAST_METRES: &str = "xm easting utmeasting utmx utme";
pub(super) const NORTH_METRES: &str = "ym northing utmnorthing utmy utmn";
pub(super) const X: &str = "x posx xcoord pointx";
pub(super) const Y: &str = "y posy ycoord pointy";
pub(super) const GEOMETRY: &str =
    "geometry geom wkt thegeom geog geography wkbgeometry ewkt ewkb wkb";

// The lists below only hint at what a column is, and its values must agree.
pub(super) const MILLIS: &str = "ms msec millis millisecond milliseconds";
pub(super) const SECONDS: &str = "ss sec secs second seconds sek sekunde sekunden sekund seconde \
    secondes seconden secondi seg segundo segundos";
/// Words that any time of a fix may have in its heading, and that name no other event.
const OF_ANY_TIME: &str = "time date datetime timestamp stamp ts t dt when at in of epoch unix posix \
    iso fix gps gnss position pos clock zeit datum uhrzeit heure hora fecha";
pub(super) const OTHER_EVENT: &str = "next prev previous last received receive recv rx sent upload \
    uploaded created updated modified inserted ingested processed server scheduled planned eta \
    arrival departure start end expires sunrise sunset";
pub(super) const OFFSET: &str = "offset off diff difference delta bias shift";
pub(super) const SIGN: &str = "sign sgn vorzeichen signe signo segno";
/// What single letters commonly stand for, other than hemispheres.
pub(super) const CATEGORY: &str = "size type class kind category status state mode flag code grade \
    quality sex gender geschlecht season stage age group";
pub(super) const ZONE: &str = "timezone tz tzname tzoffset utcoffset gmtoffset timezoneoffset \
    offsetutc utcoffsethours utcoffsetminutes zeitzone";
pub(super) const CLOCK_WORDS: &str =
    "time hour hhmm hhmmss clock zeit uhrzeit stunde heure hora ora tijd tid";
pub(super) const NOT_THE_CLOCK: &str = "duration elapsed interval lag ttf ttff sunrise sunset dawn dusk \
    eta offset zone timezone spent total dauer";
pub(super) const HEMISPHERE: &str = "hemisphere hemi hem ns ew northsouth eastwest lat latitude lon long \
    longitude hemisferio hemisphère emisfero halbkugel hemisphäre halfrond";
pub(super) const BEARING: &str = "direction heading course bearing wind current aspect bound";
pub(super) const UTM_ZONE: &str = "zone zona huso fuso fuseau";
pub(super) const PERIOD: &str = "year month week day date dt ds hour yyyy mm dd hh yyyymm yyyymmdd";
pub(super) const SYSTEM: &str = "epsg srid crs srs";
pub(super) const ID_WORDS: &str = "id ids identifier name tag collar serial ptt ring study";
/// How a position was measured. One mover's positions can differ by these.
pub(super) const MEASURING: &str = "provider accuracy quality valid outlier hdop pdop dop satellites sats \
    fixtype lc locationclass sensortype";
/// Where or by what a mover was seen. In a table with no id, these may be the movers.
pub(super) const SEEN_BY: &str = "receiver station tower cell antenna port stop";

/// A column's name in lower case, without spaces, punctuation or a unit in brackets.
/// The unit `m` stays, since it tells metres from degrees.
pub(super) fn key(name: &str) -> String {
    let (name, unit) = name.split_once(['(', '[']).unwrap_or((name, ""));
    let letters = name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase);
    letters.chain(matches!(unit.trim(), "m)" | "m]").then_some('m')).collect()
}

/// A name's words in lower case. `TimeUTC`, `time_utc` and `Time (UTC)` have the same.
pub(super) fn words(name: &str) -> Vec<String> {
    let letters: Vec<char> = name.chars().collect();
    let mut words = vec![String::new()];
    for (at, &letter) in letters.iter().enumerate() {
        let before = at.checked_sub(1).map_or(' ', |before| letters[before]);
        let goes_on_small = letters.get(at + 1).is_some_and(|next| next.is_lowercase());
        let is_capital = letter.is_uppercase()
            && (before.is_lowercase() || (before.is_uppercase() && goes_on_small));
        let is_exponent = matches!(letters[at..], ['e' | 'E', '5'..='7']) && before.is_alphabetic();
        if is_capital || is_exponent || !letter.is_alphanumeric() {
            words.push(String::new());
        }
        if letter.is_alphanumeric()
            && let Some(word) = words.last_mut()
        {
            word.extend(letter.to_lowercase());
        }
    }
    words.retain(|word| !word.is_empty());
    words
}

/// A name's words, without those that any time of a fix may have.
pub(super) fn beyond_time(name: &str) -> Vec<String> {
    let mut words = words(name);
    words.retain(|word| ![OF_ANY_TIME, TIME, DATE].iter().any(|list| is_among(word, list)));
    words
}

/// Whether one of the name's words, or all of them together, is in the list.
pub(super) fn has_word(name: &str, list: &str) -> bool {
    let words = words(name);
    words.iter().any(|word| is_among(word, list))
        || (words.len() > 1 && is_among(&words.concat(), list))
}

pub(super) fn is_among(word: &str, list: &str) -> bool {
    list.as_bytes().split(|&byte| byte == b' ').any(|listed| listed == word.as_bytes())
}
