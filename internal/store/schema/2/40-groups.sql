-- A group whose direct members have been listed.
CREATE TABLE groups (
    id          TEXT    PRIMARY KEY,
    name        TEXT    NOT NULL,
    listed_at   INTEGER NOT NULL,
    stale_since INTEGER, -- while it waits to be listed again: when its members were last known to be right
    unwanted_at INTEGER, -- since when it neither holds a grant nor is watched
    gone_at     INTEGER  -- since when Graph does not know it
) STRICT, WITHOUT ROWID;

CREATE TABLE memberships (
    group_id  TEXT NOT NULL REFERENCES groups,
    member_id TEXT NOT NULL REFERENCES members,
    PRIMARY KEY (group_id, member_id)
) STRICT, WITHOUT ROWID;
CREATE INDEX memberships_by_member ON memberships (member_id);

-- A user, group or application in one of those groups, as Graph describes it.
CREATE TABLE members (
    id   TEXT PRIMARY KEY,
    type TEXT NOT NULL,
    name TEXT NOT NULL,
    mail TEXT NOT NULL
) STRICT, WITHOUT ROWID;
