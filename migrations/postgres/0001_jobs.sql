-- The tables of ../sqlite, which describes them. Ids sort by their bytes, and so by time.

CREATE TABLE inputs (
    id TEXT COLLATE "C" PRIMARY KEY,
    record TEXT NOT NULL,
    tenant TEXT NOT NULL,
    last_job TEXT COLLATE "C" NOT NULL DEFAULT ''
);
CREATE INDEX inputs_by_tenant ON inputs (tenant, id);

CREATE TABLE job_records (
    id TEXT COLLATE "C" PRIMARY KEY,
    status TEXT NOT NULL,
    record TEXT NOT NULL,
    tenant TEXT NOT NULL,
    turn BIGINT NOT NULL,
    idempotency_key TEXT
);
CREATE INDEX job_records_by_status ON job_records (status, id);
CREATE INDEX job_records_by_tenant ON job_records (tenant, id);
CREATE INDEX job_records_by_tenant_and_status ON job_records (tenant, status, id);
CREATE UNIQUE INDEX job_records_by_key ON job_records (tenant, idempotency_key) WHERE idempotency_key IS NOT NULL;

CREATE TABLE inputs_in_use (
    input_id TEXT COLLATE "C" NOT NULL REFERENCES inputs (id),
    job_id TEXT COLLATE "C" NOT NULL REFERENCES job_records (id) ON DELETE CASCADE,
    PRIMARY KEY (input_id, job_id)
);
CREATE INDEX inputs_in_use_by_job ON inputs_in_use (job_id);

CREATE TABLE events (
    job_id TEXT COLLATE "C" NOT NULL REFERENCES job_records (id) ON DELETE CASCADE,
    id BIGINT NOT NULL,
    record TEXT NOT NULL,
    PRIMARY KEY (job_id, id)
);

CREATE TABLE identity (
    one BIGINT PRIMARY KEY,
    record TEXT NOT NULL
);

-- The latest preview of each job that another node is watching. It is too large for a notification.
CREATE UNLOGGED TABLE previews (
    job_id TEXT COLLATE "C" PRIMARY KEY,
    record TEXT NOT NULL
);
