-- Each `record` is the JSON of the Rust type of the same name. The other columns repeat what queries need.
-- Ids are UUIDs of version 7, so they sort by time.

CREATE TABLE inputs (
    id TEXT PRIMARY KEY,
    record TEXT NOT NULL
);

CREATE TABLE job_records (
    id TEXT PRIMARY KEY,
    status TEXT NOT NULL,
    record TEXT NOT NULL
);
CREATE INDEX job_records_by_status ON job_records (status, id);

-- The inputs of the jobs that have not ended.
CREATE TABLE inputs_in_use (
    input_id TEXT NOT NULL REFERENCES inputs (id),
    job_id TEXT NOT NULL REFERENCES job_records (id) ON DELETE CASCADE,
    PRIMARY KEY (input_id, job_id)
);
CREATE INDEX inputs_in_use_by_job ON inputs_in_use (job_id);

CREATE TABLE events (
    job_id TEXT NOT NULL REFERENCES job_records (id) ON DELETE CASCADE,
    id BIGINT NOT NULL,
    record TEXT NOT NULL,
    PRIMARY KEY (job_id, id)
);
