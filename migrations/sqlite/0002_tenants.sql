-- A tenant is named by a digest of its key. What was stored without keys belongs to the tenant ''.
ALTER TABLE inputs ADD COLUMN tenant TEXT NOT NULL DEFAULT '';
-- The newest job that was given this input. Retention counts from then.
ALTER TABLE inputs ADD COLUMN last_job TEXT NOT NULL DEFAULT '';
CREATE INDEX inputs_by_tenant ON inputs (tenant, id);

ALTER TABLE job_records ADD COLUMN tenant TEXT NOT NULL DEFAULT '';
-- Jobs are delivered by rising turn, and the tenants' turns interleave.
ALTER TABLE job_records ADD COLUMN turn BIGINT NOT NULL DEFAULT 0;
ALTER TABLE job_records ADD COLUMN idempotency_key TEXT;
CREATE INDEX job_records_by_tenant ON job_records (tenant, id);
CREATE INDEX job_records_by_tenant_and_status ON job_records (tenant, status, id);
CREATE UNIQUE INDEX job_records_by_key ON job_records (tenant, idempotency_key) WHERE idempotency_key IS NOT NULL;

-- One row: this database's id, and the secret that signs job tokens.
CREATE TABLE identity (
    one BIGINT PRIMARY KEY,
    record TEXT NOT NULL
);

-- The jobs that wait already have turn 0, which is this priority.
UPDATE Jobs SET priority = 2147483647;
