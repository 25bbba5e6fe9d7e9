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
    closed_at   BIGINT,
    -- The session that may append to its log.
    session     BIGINT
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

-- A node's lease on all that it holds. The id is its fencing token, and is never given out again.
CREATE TABLE sessions (
    id         BIGINT NOT NULL PRIMARY KEY,
    -- Milliseconds on the database's clock.
    expires_ms BIGINT NOT NULL
);

-- Who may sign with each sending key, and who is next.
CREATE TABLE sending_keys (
    address      TEXT   NOT NULL PRIMARY KEY,
    session      BIGINT,
    -- Grows with each change of hands, and fences the writes of an earlier holder.
    turn         BIGINT NOT NULL,
    wanted_by    BIGINT,
    wanted_until BIGINT NOT NULL
);

-- Small records, each of a kind that names the one component that writes it.
CREATE TABLE records (
    kind TEXT NOT NULL,
    key  TEXT NOT NULL,
    body TEXT NOT NULL,
    PRIMARY KEY (kind, key)
);
