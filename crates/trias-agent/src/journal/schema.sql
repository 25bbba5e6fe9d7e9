CREATE TABLE attempts (
    mission   BLOB    NOT NULL,
    task      INTEGER NOT NULL,
    service   BLOB    NOT NULL,
    attempt   INTEGER NOT NULL,
    -- The hash of the input. Null when the cancellation came before the dispatch.
    input     BLOB,
    -- started, delivered, temporary, permanent or uncertain
    state     TEXT    NOT NULL,
    -- The output or the reason.
    detail    TEXT    NOT NULL DEFAULT '',
    code_hash BLOB,
    PRIMARY KEY (mission, task, service, attempt)
) STRICT;

CREATE TABLE claims (
    number      INTEGER PRIMARY KEY,
    attestation BLOB NOT NULL,
    hash        BLOB NOT NULL,
    checkpoint  TEXT NOT NULL,
    UNIQUE (attestation, hash)
) STRICT;

PRAGMA user_version = 1;
