//! Telling a caller that its job has ended, as Standard Webhooks 1.0 has it.
//!
//! The call is written down in the transaction that ends the job. Any node that knows the secret
//! claims it for one try, and it is deleted once a try succeeds.

use std::sync::Arc;
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_PAD_INDIFFERENT};
use jiff::Timestamp;
use reqwest::StatusCode;
use ring::hmac;
use serde::{Deserialize, Serialize};
use tokio::sync::Notify;
use tokio::task::JoinSet;
use url::{Origin, Url};
use uuid::Uuid;

use super::database::Connection;
use super::job::JobRecord;
use super::{Code, Linked, Outcome, Service};
use crate::error::{Error, quoted};
use crate::settings::Settings;

/// The seconds from the start of each try that fails to the next. That is a little over a day.
const PAUSES: [u64; 9] = [5, 20, 60, 300, 1800, 7200, 18_000, 36_000, 36_000];

/// A receiver has this long to answer. A node that has not said how it went after the longer time
/// is taken to be gone.
const ANSWER_WITHIN: Duration = Duration::from_secs(9);
const CLAIM: Duration = Duration::from_secs(12);

/// How often the table is looked at for calls that have come due.
const POLL: Duration = Duration::from_millis(500);

/// The most calls that one node has under way.
const AT_ONCE: usize = 16;

const LONGEST_URL: usize = 2000;

/// The fewest bytes of a secret.
const SHORTEST_SECRET: usize = 24;

pub struct Webhooks {
    origins: Vec<Origin>,
    key: hmac::Key,
    client: reqwest::Client,
    /// Tells of a call that this process has written down.
    arrivals: Notify,
}

/// A call that is yet to be made.
#[derive(Serialize, Deserialize)]
struct Call {
    url: String,
    body: String,
}

#[derive(Serialize)]
struct Message {
    r#type: String,
    timestamp: Option<Timestamp>,
    data: Linked,
}

impl Webhooks {
    /// None if the settings allow no origin.
    pub fn new(settings: &Settings) -> Result<Option<Self>, Error> {
        if settings.webhook_origins.is_empty() {
            return Ok(None);
        }
        let origin = |text: &String| {
            let url = web_url(text).filter(|url| url.path() == "/");
            url.map(|url| url.origin()).ok_or_else(|| {
                Error::InvalidOption(format!(
                    "webhook_origins: {text:?} is not an origin, such as https://app.example.com"
                ))
            })
        };
        let origins = settings.webhook_origins.iter().map(origin);
        let origins = origins.collect::<Result<_, _>>()?;

        let secret = settings.webhook_secret.0.strip_prefix("whsec_");
        let secret = secret.and_then(|digits| STANDARD_PAD_INDIFFERENT.decode(digits).ok());
        let Some(secret) = secret.filter(|secret| secret.len() >= SHORTEST_SECRET) else {
            return Err(Error::InvalidOption(format!(
                "with webhook_origins, webhook_secret must be whsec_ and at least \
                 {SHORTEST_SECRET} random bytes in base64; \"openssl rand -base64 32\" gives those"
            )));
        };

        super::bucket::choose_cryptography();
        let client = reqwest::Client::builder()
            .redirect(reqwest::redirect::Policy::none())
            .no_proxy()
            .timeout(ANSWER_WITHIN)
            .user_agent(concat!("scanloft/", env!("CARGO_PKG_VERSION")))
            .build()
            .map_err(|error| super::failed("cannot set up webhooks", error))?;
        Ok(Some(Self {
            origins,
            key: hmac::Key::new(hmac::HMAC_SHA256, &secret),
            client,
            arrivals: Notify::new(),
        }))
    }

    fn allowed(&self, text: &str) -> Option<Url> {
        web_url(text).filter(|url| self.origins.contains(&url.origin()))
    }

    fn signature(&self, id: &str, seconds: i64, body: &str) -> String {
        let tag = hmac::sign(&self.key, format!("{id}.{seconds}.{body}").as_bytes());
        format!("v1,{}", STANDARD.encode(tag))
    }

    /// Whether no further try is wanted. A URL may hold a secret, so none is logged.
    async fn send(&self, job: Uuid, call: Call) -> bool {
        // The settings may have changed since the job came.
        let Some(url) = self.allowed(&call.url) else {
            tracing::warn!(%job, "a webhook's origin is not in this node's webhook_origins");
            return false;
        };
        let id = format!("msg_{}", job.simple());
        let seconds = Timestamp::now().as_second();
        let request = self
            .client
            .post(url)
            .header("content-type", "application/json")
            .header(
                "webhook-signature",
                self.signature(&id, seconds, &call.body),
            )
            .header("webhook-timestamp", seconds)
            .header("webhook-id", id)
            .body(call.body);

        match request.send().await.map(|answer| answer.status()) {
            Ok(status) if status.is_success() || status == StatusCode::GONE => return true,
            Ok(status) => tracing::warn!(%job, %status, "a webhook was refused"),
            Err(error) => tracing::warn!(%job, error = ?error.without_url(), "a webhook failed"),
        }
        false
    }

    pub fn wake(&self) {
        self.arrivals.notify_one();
    }
}

fn web_url(text: &str) -> Option<Url> {
    let url = Url::parse(text).ok()?;
    (matches!(url.scheme(), "http" | "https") && text.len() <= LONGEST_URL).then_some(url)
}

/// In milliseconds since 1970.
pub(super) fn from_now(span: Duration) -> u64 {
    Timestamp::now().as_millisecond().max(0) as u64 + span.as_millis() as u64
}

impl Service {
    pub(super) fn check_webhook(&self, url: &str) -> Outcome<()> {
        let detail = match (web_url(url), &self.webhooks) {
            (_, Some(webhooks)) if webhooks.allowed(url).is_some() => return Ok(()),
            (Some(url), _) => format!(
                "webhooks may go to {} only if the service's webhook_origins has it",
                quoted(&url.origin().ascii_serialization())
            ),
            (None, _) => format!(
                "webhook must be an http or https URL of at most {LONGEST_URL} characters, at one \
                 of the service's webhook_origins"
            ),
        };
        Err(Code::InvalidOption.because(detail))
    }

    /// Writes down the call for a job that this transaction ends, if it has a webhook.
    pub(super) async fn note_webhook(
        &self,
        transaction: &mut Connection,
        record: &JobRecord,
    ) -> Outcome<()> {
        let JobRecord { job, tenant, .. } = record;
        let Some(url) = record.webhook.clone() else {
            return Ok(());
        };
        let body = serde_json::to_string(&Message {
            r#type: format!("job.{}", job.status.name()),
            timestamp: job.finished_at,
            data: Linked::new(job.clone(), tenant, self),
        })?;
        let call = serde_json::to_string(&Call { url, body })?;
        let sql = "INSERT INTO webhooks (id, due, tries, record) VALUES ($1, 0, 0, $2)";
        transaction
            .query(sql, &[job.id.into(), call.into()])
            .await?;
        Ok(())
    }

    /// Makes the calls that are due, for ever.
    pub(super) async fn call_webhooks(self: Arc<Self>) {
        let Some(webhooks) = &self.webhooks else {
            return;
        };
        let mut under_way = JoinSet::new();
        loop {
            while under_way.try_join_next().is_some() {}
            let room = AT_ONCE - under_way.len();
            for (job, tries) in self.claim_due(room).await.unwrap_or_default() {
                under_way.spawn(self.clone().try_webhook(job, tries));
            }
            tokio::select! {
                () = webhooks.arrivals.notified() => {}
                Some(_) = under_way.join_next() => {}
                () = tokio::time::sleep(POLL) => {}
            }
        }
    }

    /// The jobs whose calls this node is to try, each with the number of that try.
    async fn claim_due(&self, most: usize) -> Outcome<Vec<(Uuid, usize)>> {
        let now = || from_now(Duration::ZERO).into();
        let sql = "SELECT id FROM webhooks WHERE due <= $1 LIMIT 1";
        if most == 0 || self.database.query(sql, &[now()]).await?.is_empty() {
            return Ok(Vec::new());
        }

        let sql = "UPDATE webhooks SET due = $2, tries = tries + 1 \
                   WHERE id IN (SELECT id FROM webhooks WHERE due <= $1 ORDER BY due LIMIT $3) \
                   RETURNING '[\"' || id || '\",' || tries || ']'";
        let parameters = [now(), from_now(CLAIM).into(), (most as u64).into()];
        let mut transaction = self.database.begin(b"webhooks").await?;
        let claimed = transaction.records(sql, &parameters).await?;
        transaction.commit().await?;
        Ok(claimed)
    }

    async fn try_webhook(self: Arc<Self>, job: Uuid, tries: usize) -> Outcome<()> {
        let pause = PAUSES
            .get(tries - 1)
            .map(|&pause| Duration::from_secs(pause));
        let next_due = pause.map(from_now);
        let sql = "SELECT record FROM webhooks WHERE id = $1";
        let call = self.database.records(sql, &[job.into()]).await?.pop();
        let (Some(webhooks), Some(call)) = (&self.webhooks, call) else {
            return Ok(());
        };

        let is_done = webhooks.send(job, call).await;
        let mut transaction = self.database.begin(b"webhooks").await?;
        if let Some(due) = next_due.filter(|_| !is_done) {
            let sql = "UPDATE webhooks SET due = $2 WHERE id = $1";
            transaction.query(sql, &[job.into(), due.into()]).await?;
        } else {
            if !is_done {
                tracing::error!(%job, tries, "a webhook was given up");
            }
            let sql = "DELETE FROM webhooks WHERE id = $1";
            transaction.query(sql, &[job.into()]).await?;
        }
        transaction.commit().await
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn webhooks(secret: &str) -> Result<Option<Webhooks>, Error> {
        Webhooks::new(&Settings {
            webhook_origins: vec!["https://App.example.com:443".into()],
            webhook_secret: secret.to_owned().into(),
            ..Settings::default()
        })
    }

    #[test]
    fn only_the_listed_origin_is_allowed_however_a_url_is_spelt() {
        let secret = format!("whsec_{}", STANDARD.encode([7; 24]));
        let webhooks = webhooks(&secret).unwrap().unwrap();
        assert!(webhooks.allowed("https://app.example.com/a?b").is_some());
        for url in [
            "http://app.example.com/",
            "https://app.example.com:444/",
            "https://app.example.com.example.org/",
            "https://app.example.com@example.org/",
            "blob:https://app.example.com/a",
        ] {
            assert!(webhooks.allowed(url).is_none(), "{url}");
        }
    }

    #[test]
    fn a_weak_secret_is_refused_and_not_shown() {
        for secret in ["", "sesame", "whsec_c2VzYW1l"] {
            let message = webhooks(secret).err().unwrap().to_string();
            assert!(message.contains("webhook_secret") && !message.contains("sesame"));
        }
    }
}
