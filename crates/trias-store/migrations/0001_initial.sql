-- One schema for SQLite and PostgreSQL. Hashes and addresses are hex text; bodies are JSON text.

CREATE TABLE missions (
    id          TEXT   NOT NULL PRIMARY KEY,
    -- Its place in the history of approvals, and so the order of admission.
    number      BIGINT NOT NULL UNIQUE,
    name        TEXT   NOT NULL,
    -- The hash of what a person wrote, which tells a repeated submission from a new one.
    fingerprint TEXT   NOT NULL,
    approval    TEXT   NOT NULL,
    -- The length of its log. A writer that expects another length is out of date.
    entries     BIGINT NOT NULL,
    -- For lists. It can be rebuilt from the log.
    summary     TEXT   NOT NULL,
    -- The block by which the chain had all of it. NULL while there is work to do.
    closed_at   BIGINT
);
CREATE INDEX missions_by_name ON missions (name, number);
CREATE INDEX missions_by_close ON missions (closed_at, number);

CREATE TABLE entries (
    mission BIGINT NOT NULL REFERENCES missions (number),
    seq     BIGINT NOT NULL,
    hash    TEXT   NOT NULL,
    body    TEXT   NOT NULL,
    PRIMARY KEY (mission, seq)
);

-- Small records, each of a kind that names the one component that writes it.
CREATE TABLE records (
    kind TEXT NOT NULL,
    key  TEXT NOT NULL,
    body TEXT NOT NULL,
    PRIMARY KEY (kind, key)
);
