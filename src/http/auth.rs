//! Who is asking: the holder of an API key, the bearer of one job's token, or anyone if there are no keys.

use std::sync::Arc;

use axum::extract::{FromRequestParts, MatchedPath, Query};
use axum::http::request::Parts;
use axum::http::{Method, header};
use serde::Deserialize;

use super::origin;
use super::request::id_in_path;
use crate::jobs::{Code, Outcome, Owned, Problem, Service, Tenant};

/// Every route with data of its own takes a tenant, or the id of something that a tenant owns.
impl FromRequestParts<Arc<Service>> for Tenant {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, service: &Arc<Service>) -> Outcome<Self> {
        if !service.has_keys() {
            return origin::require_trusted(&parts.headers, &service.settings)
                .map(|()| Self::default());
        }
        let Some(given) = parts.headers.get(header::AUTHORIZATION) else {
            return bearer_of_token(parts, service).await;
        };
        let key = given
            .as_bytes()
            .split_at_checked("bearer ".len())
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case(b"bearer "));
        let tenant = key.and_then(|(_, key)| service.tenant_of_key(key.trim_ascii()));
        tenant.ok_or_else(|| {
            Code::Unauthorized
                .because("the API key is not known; send it as \"Authorization: Bearer KEY\"")
        })
    }
}

impl FromRequestParts<Arc<Service>> for Owned {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, service: &Arc<Service>) -> Outcome<Self> {
        Ok(Tenant::from_request_parts(parts, service)
            .await?
            .owning(id_in_path(parts).await?))
    }
}

async fn bearer_of_token(parts: &mut Parts, service: &Service) -> Outcome<Tenant> {
    #[derive(Deserialize)]
    struct Link {
        token: String,
    }
    let Ok(Query(Link { token })) = Query::try_from_uri(&parts.uri) else {
        return Err(Code::Unauthorized
            .because("this service needs an API key; send it as \"Authorization: Bearer KEY\""));
    };
    let reads_a_job = matches!(parts.method, Method::GET | Method::HEAD)
        && parts
            .extensions
            .get::<MatchedPath>()
            .is_some_and(|route| route.as_str().starts_with("/v1/jobs/{id}"));
    let job = id_in_path(parts).await.ok().filter(|_| reads_a_job);
    let tenant = job.and_then(|job| service.tenant_of_token(job, &token));
    tenant.ok_or_else(|| {
        Code::Unauthorized
            .because("a token only reads the job whose links hold it; send an API key")
    })
}
