//! Which web pages may call the API.

use std::time::Duration;

use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderName, HeaderValue, Method, header};
use tower_http::cors::{AllowHeaders, AllowOrigin, CorsLayer};

use crate::error::{Error, Result, quoted};
use crate::jobs::{Code, Outcome};
use crate::settings::Settings;

/// The headers of ours that a script may read.
const EXPOSED: [&str; 7] = [
    "location",
    "content-location",
    "content-disposition",
    "retry-after",
    "scanloft-origin",
    "scanloft-warning",
    "x-request-id",
];

/// An origin as a browser writes it.
fn canonical(origin: &str) -> Option<String> {
    let url = url::Url::parse(origin)
        .ok()
        .filter(|url| url.path() == "/" && url.origin().is_tuple())?;
    Some(url.origin().ascii_serialization())
}

/// None if no other origin is allowed.
pub fn cors(settings: &Settings) -> Result<Option<CorsLayer>> {
    let refuse = |why: String| Error::InvalidOption(format!("cors_origins: {why}"));
    let allowed = match &settings.cors_origins[..] {
        [] => return Ok(None),
        [any] if any == "*" && settings.api_keys.0.is_empty() => {
            return Err(refuse(
                "with no api_keys, \"*\" would open the jobs to every site; name the origins"
                    .into(),
            ));
        }
        [any] if any == "*" => AllowOrigin::any(),
        origins => {
            let value = |origin: &String| {
                let value = canonical(origin).and_then(|origin| HeaderValue::try_from(origin).ok());
                value.ok_or_else(|| {
                    refuse(format!(
                        "{origin:?} is not an origin, such as https://app.example.com"
                    ))
                })
            };
            AllowOrigin::list(origins.iter().map(value).collect::<Result<Vec<_>>>()?)
        }
    };
    let layer = CorsLayer::new().allow_origin(allowed).allow_methods([
        Method::GET,
        Method::POST,
        Method::DELETE,
    ]);
    let layer = layer
        .allow_headers(AllowHeaders::mirror_request())
        .expose_headers(EXPOSED.map(HeaderName::from_static));
    Ok(Some(layer.max_age(Duration::from_secs(3600))))
}

/// With no keys, any page that the user has open can reach the service. A browser says which page is asking.
pub fn require_trusted(headers: &HeaderMap, settings: &Settings) -> Outcome<()> {
    let text = |name: &str| headers.get(name).map(|value| value.to_str().unwrap_or("?"));
    let host = text(header::HOST.as_str());
    // A site can point its own name at this address, and its pages then count as ours.
    if let Some(host) = host.filter(|host| !is_our_name(host, settings)) {
        let detail = format!(
            "with no api_keys, the service answers to the name {} only if allowed_hosts has it",
            quoted(host)
        );
        return Err(Code::ForeignOrigin.because(detail));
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
    if is_own
        || settings
            .cors_origins
            .iter()
            .any(|allowed| canonical(allowed).is_some_and(|allowed| allowed == origin))
    {
        return Ok(());
    }
    Err(Code::ForeignOrigin.because(format!(
        "pages of {} may call this service only if cors_origins has it",
        quoted(origin)
    )))
}

/// Whether it is a name that nobody else can register, or one of the settings'.
fn is_our_name(host: &str, settings: &Settings) -> bool {
    let bare = |host: &str| {
        host.parse::<Authority>()
            .ok()
            .map(|authority| authority.host().to_ascii_lowercase())
    };
    bare(host).is_some_and(|name| {
        !name.contains('.')
            || name.ends_with(".localhost")
            || name
                .trim_matches(['[', ']'])
                .parse::<std::net::IpAddr>()
                .is_ok()
            || settings
                .allowed_hosts
                .iter()
                .any(|allowed| bare(allowed).as_ref() == Some(&name))
    })
}
