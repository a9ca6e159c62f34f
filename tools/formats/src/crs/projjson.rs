//! PROJJSON, in which GeoParquet and GeoArrow define a system.

use serde_json::Value;

use super::{Crs, by_code, by_name, by_wkt, unknown};
use crate::Result;

/// Takes a PROJJSON definition, or a name in a string.
pub(crate) fn by_definition(crs: &Value) -> Result<Crs> {
    if let Some(name) = crs.as_str() {
        return by_name(name);
    }
    let name = crs["name"].as_str().unwrap_or("with no name");
    if crs["id"]["authority"] == "EPSG"
        && let Some(code) = crs["id"]["code"].as_u64().and_then(|code| code.try_into().ok())
        && let Ok(known) = by_code(code)
    {
        return Ok(known.into_grid());
    }
    let unit = &crs["coordinate_system"]["axis"][0]["unit"];
    match crs["type"].as_str().unwrap_or_default() {
        "BoundCRS" => by_definition(&crs["source_crs"]),
        "CompoundCRS" => by_definition(&crs["components"][0]),
        "GeographicCRS" if (unit.is_null() || unit == "degree") && is_from_greenwich(crs) => {
            Ok(Crs::Degrees)
        }
        "GeographicCRS" => by_wkt(&geographic("GEOGCRS", crs).ok_or_else(|| unknown(name))?),
        "ProjectedCRS" | "EngineeringCRS" if crs["conversion"].is_null() && unit == "metre" => {
            Ok(Crs::Metres)
        }
        "ProjectedCRS" => Ok(by_wkt(&projected(crs).ok_or_else(|| unknown(name))?)?.into_grid()),
        _ => Err(unknown(name)),
    }
}

fn is_from_greenwich(crs: &Value) -> bool {
    let longitude = &crs["datum"]["prime_meridian"]["longitude"];
    longitude.is_null() || longitude.as_f64() == Some(0.0)
}

/// The well-known text of a projected system.
fn projected(crs: &Value) -> Option<String> {
    let conversion = &crs["conversion"];
    let mut nodes =
        vec![format!("METHOD[{}{}]", conversion["method"]["name"], id(&conversion["method"]))];
    for parameter in conversion["parameters"].as_array()? {
        let value = parameter["value"].as_f64()?;
        let unit = unit(&parameter["unit"])?;
        nodes.push(format!("PARAMETER[{},{value},{unit}{}]", parameter["name"], id(parameter)));
    }
    Some(format!(
        "PROJCRS[{},{},CONVERSION[\"\",{}],{}]",
        crs["name"],
        geographic("BASEGEOGCRS", &crs["base_crs"])?,
        nodes.join(","),
        unit(&crs["coordinate_system"]["axis"][0]["unit"])?
    ))
}

/// The well-known text of a geographic system, under this keyword.
fn geographic(keyword: &str, crs: &Value) -> Option<String> {
    let datum = crs.get("datum").or(crs.get("datum_ensemble"))?;
    let ellipsoid = &datum["ellipsoid"];
    let major = in_base_units(ellipsoid.get("semi_major_axis").or(ellipsoid.get("radius"))?)?;
    let inverse_flattening = match in_base_units(&ellipsoid["semi_minor_axis"]) {
        Some(minor) if minor < major => major / (major - minor),
        _ => ellipsoid["inverse_flattening"].as_f64().unwrap_or(0.0),
    };
    let meridian = &datum["prime_meridian"]["longitude"];
    let meridian_degrees = match meridian {
        Value::Object(_) => in_base_units(meridian)?.to_degrees(),
        _ => meridian.as_f64().unwrap_or(0.0),
    };
    let degree = unit(&"degree".into())?;
    let axis_unit = unit(&crs["coordinate_system"]["axis"][0]["unit"]);
    Some(format!(
        "{keyword}[{},DATUM[\"\",ELLIPSOID[\"\",{major},{inverse_flattening}]],\
         PRIMEM[\"\",{meridian_degrees},{degree}],{}]",
        crs["name"],
        axis_unit.as_ref().unwrap_or(&degree)
    ))
}

/// A plain number, or one with a unit in metres or radians.
fn in_base_units(measure: &Value) -> Option<f64> {
    let converted =
        || Some(measure["value"].as_f64()? * measure["unit"]["conversion_factor"].as_f64()?);
    measure.as_f64().or_else(converted)
}

fn unit(unit: &Value) -> Option<String> {
    let (keyword, factor) = match unit.as_str().or(unit["type"].as_str())? {
        "degree" => ("ANGLEUNIT", 1_f64.to_radians()),
        "metre" => ("LENGTHUNIT", 1.0),
        "unity" => ("SCALEUNIT", 1.0),
        "AngularUnit" => ("ANGLEUNIT", unit["conversion_factor"].as_f64()?),
        "LinearUnit" => ("LENGTHUNIT", unit["conversion_factor"].as_f64()?),
        "ScaleUnit" => ("SCALEUNIT", unit["conversion_factor"].as_f64()?),
        _ => return None,
    };
    Some(format!("{keyword}[\"\",{factor}]"))
}

fn id(object: &Value) -> String {
    let code = object["id"]["code"].as_u64();
    code.map_or_else(String::new, |code| format!(",ID[\"EPSG\",{code}]"))
}
