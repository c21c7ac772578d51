//! Figures for Prometheus. Their labels come from fixed sets, never from a user's text.

use std::time::Duration;

use jiff::Timestamp;
use metrics::{
    counter, describe_counter, describe_gauge, describe_histogram, gauge, histogram,
    with_local_recorder,
};
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusRecorder};

use super::job::JobRecord;
use super::{Job, Outcome, Service, Status};

/// The upper bounds of the buckets of every histogram, in seconds.
const BUCKETS: [f64; 14] = [
    0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1000.0, 3600.0,
];

pub struct Metrics(PrometheusRecorder);

impl Default for Metrics {
    fn default() -> Self {
        let recorder = PrometheusBuilder::new()
            .set_buckets(&BUCKETS)
            .unwrap_or_default()
            .build_recorder();
        with_local_recorder(&recorder, describe);
        Self(recorder)
    }
}

fn describe() {
    describe_counter!(
        "scanloft_requests_total",
        "Requests answered, by method, route and status."
    );
    describe_histogram!(
        "scanloft_request_seconds",
        "Time until the answer began, by method and route."
    );
    describe_counter!(
        "scanloft_attempts_total",
        "Attempts that this process left, by pipeline and the job's status."
    );
    describe_histogram!(
        "scanloft_job_seconds",
        "Time that successful jobs computed, by pipeline."
    );
    describe_histogram!("scanloft_stage_seconds", "The same, by pipeline and stage.");
    describe_gauge!(
        "scanloft_jobs",
        "Jobs queued or running, in the whole cluster."
    );
    describe_gauge!(
        "scanloft_queue_age_seconds",
        "Age of the oldest queued job in the whole cluster."
    );
    describe_gauge!(
        "scanloft_reserved_bytes",
        "Memory reserved for this process's jobs."
    );
    describe_gauge!(
        "scanloft_event_streams",
        "Event streams open on this process."
    );
}

impl Metrics {
    pub fn request(&self, method: &'static str, route: String, status: u16, took: Duration) {
        with_local_recorder(&self.0, || {
            histogram!("scanloft_request_seconds", "method" => method, "route" => route.clone())
                .record(took);
            let requests = counter!(
                "scanloft_requests_total",
                "method" => method,
                "route" => route,
                "status" => status.to_string(),
            );
            requests.increment(1);
        });
    }

    pub fn streams(&self, change: f64) {
        with_local_recorder(&self.0, || {
            gauge!("scanloft_event_streams").increment(change)
        });
    }

    pub(super) fn attempt(&self, job: &Job) {
        with_local_recorder(&self.0, || {
            let attempts = counter!(
                "scanloft_attempts_total",
                "pipeline" => job.pipeline.clone(),
                "status" => job.status.name(),
            );
            attempts.increment(1);

            let Some(report) = &job.report else { return };
            let total: f64 = report.seconds.values().sum();
            histogram!("scanloft_job_seconds", "pipeline" => job.pipeline.clone()).record(total);
            for (stage, &seconds) in &report.seconds {
                let times = histogram!(
                    "scanloft_stage_seconds",
                    "pipeline" => job.pipeline.clone(),
                    "stage" => stage.clone(),
                );
                times.record(seconds);
            }
        });
    }

    /// Folds the samples so far into their buckets. They pile up otherwise, if nobody asks for
    /// them.
    pub(super) fn fold(&self) {
        self.0.handle().run_upkeep();
    }
}

impl Service {
    /// In Prometheus's text format. While the database is away, the figures that come from it are
    /// NaN.
    pub async fn render_metrics(&self) -> String {
        let (queued, running, age) = tokio::join!(
            self.count_jobs(Status::Queued),
            self.count_jobs(Status::Running),
            self.queue_age()
        );
        with_local_recorder(&self.metrics.0, || {
            for (status, count) in [(Status::Queued, queued), (Status::Running, running)] {
                gauge!("scanloft_jobs", "status" => status.name()).set(count.unwrap_or(f64::NAN));
            }
            gauge!("scanloft_queue_age_seconds").set(age.unwrap_or(f64::NAN));
            gauge!("scanloft_reserved_bytes").set(self.job_memory.reserved_bytes() as f64);
        });
        self.metrics.0.handle().render()
    }

    async fn count_jobs(&self, status: Status) -> Outcome<f64> {
        let sql = "SELECT CAST(COUNT(*) AS TEXT) FROM job_records WHERE status = $1";
        let counts: Vec<f64> = self.database.records(sql, &[status.name().into()]).await?;
        Ok(counts.iter().sum())
    }

    /// The age in seconds of the oldest queued job, or 0 if there is none.
    async fn queue_age(&self) -> Outcome<f64> {
        let sql = "SELECT record FROM job_records WHERE status = 'queued' ORDER BY id LIMIT 1";
        let found: Vec<JobRecord> = self.database.records(sql, &[]).await?;
        let Some(oldest) = found.first() else {
            return Ok(0.0);
        };
        let age = Timestamp::now().duration_since(oldest.job.created_at);
        Ok(age.as_secs_f64())
    }
}
