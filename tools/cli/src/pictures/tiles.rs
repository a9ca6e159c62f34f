//! The address of a base map's tiles.

use serde_json::{Value as Json, json};

const OPEN_STREET_MAP: &str = "tile.openstreetmap.org";

/// A checked address. Its origin holds nothing that could end an attribute, or add to a
/// Content-Security-Policy.
#[derive(Clone)]
pub struct Tiles {
    template: String,
    /// The scheme, host and port.
    origin: String,
    host: String,
}

impl Default for Tiles {
    fn default() -> Self {
        Self::parse(&format!("https://{OPEN_STREET_MAP}/{{z}}/{{x}}/{{y}}.png"))
            .expect("it is a sound address")
    }
}

impl Tiles {
    pub fn parse(given: &str) -> Result<Self, String> {
        let fault = |what: &str| {
            Err(format!("{what}, as in https://tiles.example.org/{{z}}/{{x}}/{{y}}.png"))
        };
        // In published addresses, {s} picks one of a server's aliases and {r} its sharper tiles.
        let template = given.replace("{s}", "a").replace("{r}", "");
        let Some((scheme @ ("http" | "https"), rest)) = template.split_once("://") else {
            return fault("the address must begin with https:// or http://");
        };
        let (authority, path) = rest.split_once('/').unwrap_or((rest, ""));
        let (host, port) = authority.split_once(':').unwrap_or((authority, "80"));
        let is_label = |label: &str| {
            !label.is_empty()
                && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
        };
        let is_port = port.parse::<u16>().is_ok() && !port.starts_with('+');
        if !host.split('.').all(is_label) || !is_port {
            return fault(
                "the host must be a plain name or IPv4 address, with no user or password",
            );
        }
        let has_row = path.contains("{y}") || path.contains("{-y}");
        if !(path.contains("{z}") && path.contains("{x}") && has_row) {
            return fault("the address must hold {z}, {x} and {y}");
        }
        let mut unfilled = path.to_owned();
        for key in ["{z}", "{x}", "{y}", "{-y}"] {
            unfilled = unfilled.replace(key, "");
        }
        if unfilled.contains(['{', '}']) {
            return fault("only {z}, {x} and {y} are filled in, so write out the rest");
        }
        let origin = format!("{scheme}://{authority}");
        Ok(Self { origin, host: host.to_ascii_lowercase(), template })
    }

    pub fn origin(&self) -> &str {
        &self.origin
    }

    /// The address in the shape that `tiles.js` reads.
    pub fn json(&self, credit: Option<&str>) -> Json {
        let is_open_street_map =
            self.host == OPEN_STREET_MAP || self.host.ends_with(&format!(".{OPEN_STREET_MAP}"));
        json!({
            "template": self.template,
            "host": self.host,
            "credit": credit,
            "openStreetMap": is_open_street_map,
        })
    }
}
