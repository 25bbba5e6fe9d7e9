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
    -- Never used twice, since readers page by it while old rows are pruned.
    number     INTEGER PRIMARY KEY AUTOINCREMENT,
    mission    BLOB NOT NULL,
    -- The hash of the attested results.
    results    BLOB NOT NULL,
    -- An attestation is worth nothing once its signer has lost the role, so each signer's is kept.
    attester   BLOB NOT NULL,
    checkpoint TEXT NOT NULL,
    UNIQUE (mission, results, attester)
) STRICT;

PRAGMA user_version = 1;
