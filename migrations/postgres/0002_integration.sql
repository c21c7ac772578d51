-- The tables of ../sqlite/0003_integration.sql, which describes them.

ALTER TABLE job_records ADD COLUMN beats BIGINT NOT NULL DEFAULT 0;

CREATE TABLE seal (
    one BIGINT PRIMARY KEY,
    id TEXT COLLATE "C" NOT NULL
);

CREATE TABLE loose_objects (
    name TEXT COLLATE "C" PRIMARY KEY,
    state TEXT NOT NULL,
    since TEXT COLLATE "C" NOT NULL
);

CREATE TABLE webhooks (
    id TEXT COLLATE "C" PRIMARY KEY,
    due BIGINT NOT NULL,
    tries BIGINT NOT NULL,
    record TEXT NOT NULL
);
CREATE INDEX webhooks_by_due ON webhooks (due);

CREATE TABLE uploads (
    id TEXT COLLATE "C" PRIMARY KEY,
    tenant TEXT NOT NULL,
    expires BIGINT NOT NULL,
    open BIGINT NOT NULL,
    record TEXT NOT NULL
);
CREATE INDEX uploads_by_tenant ON uploads (tenant, open);
CREATE INDEX uploads_by_expiry ON uploads (expires);

CREATE TABLE upload_parts (
    upload_id TEXT COLLATE "C" NOT NULL REFERENCES uploads (id) ON DELETE CASCADE,
    start BIGINT NOT NULL,
    name TEXT COLLATE "C" NOT NULL,
    PRIMARY KEY (upload_id, start)
);
