//! A job as clients get it.

use serde::Serialize;
use utoipa::ToSchema;

use super::{Job, Service, Tenant};

/// A job, with its links.
#[derive(Serialize, ToSchema)]
#[schema(as = Job)]
pub struct Linked {
    #[serde(flatten)]
    #[schema(inline)]
    job: Job,
    pub links: Links,
}

/// With API keys, `events` and `result` hold a token that reads this job, for `EventSource` and download links.
#[derive(Serialize, ToSchema)]
pub struct Links {
    #[serde(rename = "self")]
    pub own: String,
    events: String,
    cancel: String,
    result: String,
}

impl Linked {
    pub fn new(job: Job, tenant: &Tenant, service: &Service) -> Self {
        let own = format!("/v1/jobs/{}", job.id);
        let token = if service.has_keys() {
            format!("?token={}", service.token(&tenant.owning(job.id)))
        } else {
            String::new()
        };
        let links = Links {
            events: format!("{own}/events{token}"),
            cancel: format!("{own}/cancel"),
            result: format!("{own}/result{token}"),
            own,
        };
        Self { job, links }
    }
}
