//! Who is asking: the holder of an API key, the bearer of one job's token, or anyone if there are
//! no keys.

use std::sync::Arc;

use axum::extract::{FromRequestParts, MatchedPath, Query};
use axum::http::request::Parts;
use axum::http::{HeaderValue, Method, header};
use serde::Deserialize;

use super::origin;
use super::request::id_in_path;
use crate::jobs::{Code, Outcome, Owned, Problem, Service, Tenant};

/// Every route with data of its own takes a tenant, or the id of something that a tenant owns.
impl FromRequestParts<Arc<Service>> for Tenant {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, service: &Arc<Service>) -> Outcome<Self> {
        if !service.has_keys() {
            origin::require_trusted(&parts.headers, &service.settings)?;
            return Ok(Self::default());
        }
        match parts.headers.get(header::AUTHORIZATION) {
            Some(authorization) => holder_of_key(authorization, service),
            None => bearer_of_token(parts, service).await,
        }
    }
}

impl FromRequestParts<Arc<Service>> for Owned {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, service: &Arc<Service>) -> Outcome<Self> {
        let tenant = Tenant::from_request_parts(parts, service).await?;
        let id = id_in_path(parts).await?;
        Ok(tenant.owning(id))
    }
}

fn holder_of_key(authorization: &HeaderValue, service: &Service) -> Outcome<Tenant> {
    const SCHEME: &[u8] = b"bearer ";

    if let Some((scheme, key)) = authorization.as_bytes().split_at_checked(SCHEME.len())
        && scheme.eq_ignore_ascii_case(SCHEME)
        && let Some(tenant) = service.tenant_of_key(key.trim_ascii())
    {
        return Ok(tenant);
    }

    let detail = "the API key is not known; send it as \"Authorization: Bearer KEY\"";
    Err(Code::Unauthorized.because(detail))
}

async fn bearer_of_token(parts: &mut Parts, service: &Service) -> Outcome<Tenant> {
    #[derive(Deserialize)]
    struct Link {
        token: String,
    }

    let Ok(Query(Link { token })) = Query::try_from_uri(&parts.uri) else {
        let detail = "this service needs an API key; send it as \"Authorization: Bearer KEY\"";
        return Err(Code::Unauthorized.because(detail));
    };

    if reads_a_job(parts)
        && let Ok(job) = id_in_path(parts).await
        && let Some(tenant) = service.tenant_of_token(job, &token)
    {
        return Ok(tenant);
    }

    let detail = "a token only reads the job whose links hold it; send an API key";
    Err(Code::Unauthorized.because(detail))
}

fn reads_a_job(parts: &Parts) -> bool {
    let route = parts.extensions.get::<MatchedPath>();
    matches!(parts.method, Method::GET | Method::HEAD)
        && route.is_some_and(|route| route.as_str().starts_with("/v1/jobs/{id}"))
}
