-- An event of the activity log or an audit record of Entra, once for each id
-- under which it is filed.
CREATE TABLE evidence (
    filed_under TEXT    NOT NULL,
    key         TEXT    NOT NULL,
    kind        TEXT    NOT NULL,
    at          INTEGER NOT NULL,
    body        TEXT    NOT NULL, -- a finding.Evidence as JSON
    UNIQUE (filed_under, key)
) STRICT;
CREATE INDEX evidence_by_time ON evidence (at);
