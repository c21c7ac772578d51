//! A job, and what is stored of it.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use utoipa::ToSchema;
use uuid::Uuid;

use super::{Problem, Tenant};
use crate::error::Warning;
use crate::pipeline::{Format, Report};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    Queued,
    Running,
    Succeeded,
    Failed,
    Canceled,
}

impl Status {
    pub fn has_ended(self) -> bool {
        !matches!(self, Self::Queued | Self::Running)
    }

    pub fn name(self) -> String {
        serde_json::json!(self).as_str().unwrap_or_default().into()
    }
}

/// Where a job stands.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct JobProgress {
    /// The stage under way, such as `prepare` or `fit`.
    pub stage: String,
    /// The share of the whole job that is done. It never falls.
    pub fraction: f64,
    /// The RMS error so far, where the stage has one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rms: Option<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[schema(as = JobFields)]
pub struct Job {
    pub id: Uuid,
    pub status: Status,
    /// The pipeline asked for, and once the job has succeeded, the one that ran.
    pub pipeline: String,
    // As text: parsed, a megabyte of it could take thirty.
    #[schema(value_type = Object)]
    pub options: Box<RawValue>,
    /// The caller's own, as it was submitted.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Object>, nullable = false)]
    pub metadata: Option<Box<RawValue>>,
    pub inputs: Vec<Uuid>,
    pub progress: JobProgress,
    pub created_at: Timestamp,
    pub started_at: Option<Timestamp>,
    pub finished_at: Option<Timestamp>,
    /// Why it failed.
    pub error: Option<Problem>,
    pub report: Option<Report>,
    pub warnings: Vec<Warning>,
}

/// A job with what only the service needs to know.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct JobRecord {
    pub job: Job,
    /// How often a worker has begun it. Only the last to do so may write.
    pub attempt: u32,
    /// How many of those attempts ended with their worker.
    pub lost: u32,
    /// How many of them failed to read or write, on a node that was otherwise well.
    #[serde(default)]
    pub setbacks: u32,
    /// Of the column of that name, which a worker counts up.
    #[serde(skip)]
    pub beats: u64,
    /// The URL to call when it ends.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub webhook: Option<String>,
    /// The id of its last event.
    pub events: u64,
    #[serde(default)]
    pub tenant: Tenant,
    /// Of its submission, if that had an `Idempotency-Key`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub digest: Option<String>,
    /// What its result is to be written as, if the submission said.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub format: Option<Format>,
    /// The bytes that it is expected to need.
    #[serde(default)]
    pub memory: u64,
}

impl JobRecord {
    pub fn new(job: Job) -> Self {
        Self {
            job,
            attempt: 0,
            lost: 0,
            setbacks: 0,
            beats: 0,
            webhook: None,
            events: 0,
            tenant: Tenant::default(),
            digest: None,
            format: None,
            memory: 0,
        }
    }
}

impl Job {
    pub fn new(
        pipeline: String,
        options: Box<RawValue>,
        inputs: Vec<Uuid>,
        warnings: Vec<Warning>,
    ) -> Self {
        Self {
            id: Uuid::now_v7(),
            status: Status::Queued,
            pipeline,
            options,
            metadata: None,
            inputs,
            progress: JobProgress {
                stage: "queued".into(),
                fraction: 0.0,
                rms: None,
            },
            created_at: Timestamp::now(),
            started_at: None,
            finished_at: None,
            error: None,
            report: None,
            warnings,
        }
    }

    pub fn end(&mut self, status: Status) {
        self.status = status;
        self.finished_at = Some(Timestamp::now());
    }

    pub fn fail(&mut self, problem: Problem) {
        self.error = Some(problem);
        self.end(Status::Failed);
    }
}
