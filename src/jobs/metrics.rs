//! Figures for Prometheus. Their labels come from fixed sets, never from a user's text.

use std::time::Duration;

use jiff::Timestamp;
use metrics::{
    counter, describe_counter, describe_gauge, describe_histogram, gauge, histogram,
    with_local_recorder,
};
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusRecorder};

use super::job::JobRecord;
use super::{Job, Service, Status};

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
        with_local_recorder(&recorder, || {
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
        });
        Self(recorder)
    }
}

impl Metrics {
    pub fn request(&self, method: &'static str, route: String, status: u16, took: Duration) {
        with_local_recorder(&self.0, || {
            histogram!("scanloft_request_seconds", "method" => method, "route" => route.clone())
                .record(took);
            counter!("scanloft_requests_total", "method" => method, "route" => route, "status" => status.to_string())
                .increment(1);
        });
    }

    pub fn streams(&self, change: f64) {
        with_local_recorder(&self.0, || {
            gauge!("scanloft_event_streams").increment(change)
        });
    }

    pub(super) fn attempt(
        &self,
        Job {
            pipeline,
            status,
            report,
            ..
        }: &Job,
    ) {
        with_local_recorder(&self.0, || {
            counter!("scanloft_attempts_total", "pipeline" => pipeline.clone(), "status" => status.name()).increment(1);
            let Some(report) = report else { return };
            histogram!("scanloft_job_seconds", "pipeline" => pipeline.clone())
                .record(report.seconds.values().sum::<f64>());
            for (stage, &seconds) in &report.seconds {
                histogram!("scanloft_stage_seconds", "pipeline" => pipeline.clone(), "stage" => stage.clone()).record(seconds);
            }
        });
    }

    /// Folds the samples so far into their buckets. They pile up otherwise, if nobody asks for them.
    pub(super) fn fold(&self) {
        self.0.handle().run_upkeep();
    }
}

impl Service {
    /// In Prometheus's text format. While the database is away, the figures that come from it are NaN.
    pub async fn render_metrics(&self) -> String {
        let count = |status: Status| async move {
            let sql = "SELECT CAST(COUNT(*) AS TEXT) FROM job_records WHERE status = $1";
            let found = self
                .database
                .records::<f64>(sql, &[status.name().into()])
                .await;
            (
                status.name(),
                found.map_or(f64::NAN, |counts| counts.iter().sum()),
            )
        };
        let sql = "SELECT record FROM job_records WHERE status = 'queued' ORDER BY id LIMIT 1";
        let (queued, running, oldest) = tokio::join!(
            count(Status::Queued),
            count(Status::Running),
            self.database.records::<JobRecord>(sql, &[])
        );
        let age = |record: &JobRecord| {
            Timestamp::now()
                .duration_since(record.job.created_at)
                .as_secs_f64()
        };
        with_local_recorder(&self.metrics.0, || {
            for (status, count) in [queued, running] {
                gauge!("scanloft_jobs", "status" => status).set(count);
            }
            gauge!("scanloft_queue_age_seconds")
                .set(oldest.map_or(f64::NAN, |oldest| oldest.first().map_or(0.0, age)));
            gauge!("scanloft_reserved_bytes").set(self.job_memory.reserved_bytes() as f64);
        });
        self.metrics.0.handle().render()
    }
}
