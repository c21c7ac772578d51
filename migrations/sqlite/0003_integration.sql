-- A running job's worker counts this up. One that stands still has lost its worker.
ALTER TABLE job_records ADD COLUMN beats BIGINT NOT NULL DEFAULT 0;

-- One row: the id under which the object store of this database bears its mark.
CREATE TABLE seal (
    one BIGINT PRIMARY KEY,
    id TEXT NOT NULL
);

-- Objects that may be in the store, and that no record refers to. No others are ever swept.
-- `since` is an id made at that time. A `state` is 'arriving' or 'deleted'.
CREATE TABLE loose_objects (
    name TEXT PRIMARY KEY,
    state TEXT NOT NULL,
    since TEXT NOT NULL
);

-- Calls that are yet to be made. `due` is in milliseconds since 1970.
CREATE TABLE webhooks (
    id TEXT PRIMARY KEY,
    due BIGINT NOT NULL,
    tries BIGINT NOT NULL,
    record TEXT NOT NULL
);
CREATE INDEX webhooks_by_due ON webhooks (due);

-- Resumable uploads. `expires` is in milliseconds since 1970, and `open` is 1 until the input is made.
CREATE TABLE uploads (
    id TEXT PRIMARY KEY,
    tenant TEXT NOT NULL,
    expires BIGINT NOT NULL,
    open BIGINT NOT NULL,
    record TEXT NOT NULL
);
CREATE INDEX uploads_by_tenant ON uploads (tenant, open);
CREATE INDEX uploads_by_expiry ON uploads (expires);

-- Each is an object. `start` is the offset of its first byte.
CREATE TABLE upload_parts (
    upload_id TEXT NOT NULL REFERENCES uploads (id) ON DELETE CASCADE,
    start BIGINT NOT NULL,
    name TEXT NOT NULL,
    PRIMARY KEY (upload_id, start)
);
