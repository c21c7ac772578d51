//! Which web pages may call the API.

use std::net::IpAddr;
use std::time::Duration;

use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderName, HeaderValue, Method, header};
use tower_http::cors::{AllowHeaders, AllowOrigin, CorsLayer};

use crate::error::{Error, Result, quoted};
use crate::jobs::{Code, Outcome};
use crate::settings::Settings;

/// The headers of ours that a script may read.
const EXPOSED: [&str; 18] = [
    "accept-ranges",
    "content-range",
    "etag",
    "tus-extension",
    "tus-max-size",
    "tus-resumable",
    "tus-version",
    "upload-expires",
    "upload-length",
    "upload-metadata",
    "upload-offset",
    "location",
    "content-location",
    "content-disposition",
    "retry-after",
    "scanloft-origin",
    "scanloft-warning",
    "x-request-id",
];

/// How long a browser may keep the answer to a preflight request.
const PREFLIGHT_LIFETIME: Duration = Duration::from_secs(3600);

/// An origin as a browser writes it.
fn canonical(origin: &str) -> Option<String> {
    let url = url::Url::parse(origin).ok()?;
    if url.path() != "/" || !url.origin().is_tuple() {
        return None;
    }
    Some(url.origin().ascii_serialization())
}

/// None if no other origin is allowed.
pub fn cors(settings: &Settings) -> Result<Option<CorsLayer>> {
    let allowed = match &settings.cors_origins[..] {
        [] => return Ok(None),
        [any] if any == "*" && settings.api_keys.0.is_empty() => {
            return Err(bad_setting(
                "with no api_keys, \"*\" would open the jobs to every site; name the origins",
            ));
        }
        [any] if any == "*" => AllowOrigin::any(),
        origins => {
            let values = origins.iter().map(|origin| header_value(origin));
            AllowOrigin::list(values.collect::<Result<Vec<_>>>()?)
        }
    };

    let layer = CorsLayer::new()
        .allow_origin(allowed)
        .allow_methods([
            Method::GET,
            Method::HEAD,
            Method::POST,
            Method::PATCH,
            Method::DELETE,
        ])
        .allow_headers(AllowHeaders::mirror_request())
        .expose_headers(EXPOSED.map(HeaderName::from_static))
        .max_age(PREFLIGHT_LIFETIME);
    Ok(Some(layer))
}

fn header_value(origin: &str) -> Result<HeaderValue> {
    match canonical(origin).map(HeaderValue::try_from) {
        Some(Ok(value)) => Ok(value),
        _ => Err(bad_setting(&format!(
            "{origin:?} is not an origin, such as https://app.example.com"
        ))),
    }
}

fn bad_setting(why: &str) -> Error {
    Error::InvalidOption(format!("cors_origins: {why}"))
}

/// With no keys, any page that the user has open can reach the service. A browser says which page
/// is asking.
pub fn require_trusted(headers: &HeaderMap, settings: &Settings) -> Outcome<()> {
    let text = |name: &str| headers.get(name).map(|value| value.to_str().unwrap_or("?"));

    // A site can point its own name at this address, and its pages then count as ours.
    let host = text(header::HOST.as_str());
    if let Some(host) = host
        && !is_our_name(host, settings)
    {
        return Err(Code::ForeignOrigin.because(format!(
            "with no api_keys, the service answers to the name {} only if allowed_hosts has it",
            quoted(host)
        )));
    }

    let Some(origin) = text(header::ORIGIN.as_str()) else {
        return Ok(());
    };
    let is_own = match text("sec-fetch-site") {
        Some(site) => site == "same-origin",
        None => origin
            .split_once("://")
            .is_some_and(|(_, authority)| Some(authority) == host),
    };
    if is_own || is_allowed_origin(origin, settings) {
        return Ok(());
    }
    Err(Code::ForeignOrigin.because(format!(
        "pages of {} may call this service only if cors_origins has it",
        quoted(origin)
    )))
}

fn is_allowed_origin(origin: &str, settings: &Settings) -> bool {
    settings
        .cors_origins
        .iter()
        .filter_map(|allowed| canonical(allowed))
        .any(|allowed| allowed == origin)
}

/// Whether it is a name that nobody else can register, or one of the settings'.
fn is_our_name(host: &str, settings: &Settings) -> bool {
    let Some(name) = bare_name(host) else {
        return false;
    };

    let is_local = !name.contains('.') || name.ends_with(".localhost");
    let is_address = name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok();
    if is_local || is_address {
        return true;
    }

    settings
        .allowed_hosts
        .iter()
        .filter_map(|allowed| bare_name(allowed))
        .any(|allowed| allowed == name)
}

/// A host in lower case, without its port.
fn bare_name(host: &str) -> Option<String> {
    let authority: Authority = host.parse().ok()?;
    Some(authority.host().to_ascii_lowercase())
}
