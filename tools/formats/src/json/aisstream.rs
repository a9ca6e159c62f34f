//! The messages of aisstream.io.
//!
//! Every message has a position in its `MetaData`, but in all except a position report that is only
//! where the ship was last heard.

use super::value::Json;

const POSITION_REPORTS: [&str; 4] = [
    "PositionReport",
    "StandardClassBPositionReport",
    "ExtendedClassBPositionReport",
    "LongRangeAisBroadcastMessage",
];

pub(super) fn is_message(record: &Json) -> bool {
    let message = record.get("Message");
    !message.members().is_empty()
        && record.get("MessageType").or(message.get("PositionReport")).is_some()
        && record.any(&["MetaData", "Metadata"]).is_some()
}

/// The message with its ship, time and position as plain members. `None` if it is no fix.
pub(super) fn flattened(message: Json) -> Option<Json> {
    let mut reports = POSITION_REPORTS.iter().map(|kind| message.get("Message").get(kind));
    let report = reports.find(|report| report.is_some())?;
    if matches!(report.get("Valid"), Json::Bool(false)) {
        // A record with nothing in it is counted as having no position.
        return Some(Json::Object([].into()));
    }
    let about = message.any(&["MetaData", "Metadata"]);
    let member = |name: &str, in_report: &str, in_metadata: &[&str]| {
        let value = report.get(in_report).or(about.any(in_metadata));
        (Box::from(name), value.clone())
    };
    let mut members = vec![
        member("MMSI", "UserID", &["MMSI"]),
        ("time_utc".into(), about.get("time_utc").clone()),
        member("longitude", "Longitude", &["longitude", "Longitude"]),
        member("latitude", "Latitude", &["latitude", "Latitude"]),
    ];
    // `--columns` may name any of the message's own members.
    if let Json::Object(own) = message {
        members.extend(own);
    }
    Some(Json::Object(members.into()))
}
