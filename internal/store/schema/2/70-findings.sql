-- The columns repeat what lists are filtered by, with names in lower case.
CREATE TABLE findings (
    number       INTEGER PRIMARY KEY,
    raised_at    INTEGER NOT NULL,
    kind         TEXT    NOT NULL,
    direction    TEXT    NOT NULL,
    privileged   INTEGER NOT NULL,
    watchlist    TEXT    NOT NULL,
    workspace_id TEXT    NOT NULL,
    workspace    TEXT    NOT NULL,
    principal_id TEXT    NOT NULL,
    principal    TEXT    NOT NULL,
    target_id    TEXT    NOT NULL,
    target       TEXT    NOT NULL,
    sensitivity  TEXT    NOT NULL,
    actor        TEXT    NOT NULL, -- as known now, in its own letter case
    words        TEXT    NOT NULL, -- all that a search looks at
    body         TEXT    NOT NULL  -- the whole finding, as JSON
) STRICT;
-- It has each filtered column that has no index of its own, so that a list reads no rows but its answer.
CREATE INDEX findings_by_time ON findings (raised_at, number, kind, direction, privileged, watchlist, sensitivity, words);
CREATE INDEX findings_by_workspace_id ON findings (workspace_id, raised_at);
CREATE INDEX findings_by_workspace ON findings (workspace, raised_at);
CREATE INDEX findings_by_principal_id ON findings (principal_id, raised_at);
CREATE INDEX findings_by_principal ON findings (principal, raised_at);
CREATE INDEX findings_by_target_id ON findings (target_id, raised_at);
CREATE INDEX findings_by_target ON findings (target, raised_at);

-- All findings so far, pruned ones included. Their sum is the last number given.
CREATE TABLE finding_totals (
    kind       TEXT    NOT NULL,
    direction  TEXT    NOT NULL,
    privileged INTEGER NOT NULL,
    findings   INTEGER NOT NULL,
    PRIMARY KEY (kind, direction, privileged)
) STRICT, WITHOUT ROWID;

-- One row: the last change that has its finding, or is known to have none.
-- The changes of version 1 raise nothing.
CREATE TABLE settled (
    last_change INTEGER NOT NULL
) STRICT;
INSERT INTO settled SELECT coalesce(max(id), 0) FROM changes;

CREATE INDEX changes_by_finding ON changes (finding, found_at) WHERE finding > 0;
