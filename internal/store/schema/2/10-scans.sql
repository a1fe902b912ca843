-- Nothing here rewrites the rows of changes or holdings, so the disk that an
-- upgrade needs does not grow with them.

-- A whole scan, or a run of like scans of one user that found nothing.
CREATE TABLE scans (
    id         INTEGER PRIMARY KEY AUTOINCREMENT,
    user       INTEGER NOT NULL REFERENCES users,
    started_at INTEGER NOT NULL, -- of the first in a run
    ended_at   INTEGER NOT NULL, -- of the last in a run
    scope      TEXT    NOT NULL, -- the types that it listed; none is all
    trigger    TEXT    NOT NULL, -- of the last in a run
    baseline   INTEGER NOT NULL,
    in_doubt   INTEGER NOT NULL,
    quiet      INTEGER NOT NULL  -- scans in the run; 0 for a scan that stands alone
) STRICT;
CREATE INDEX scans_by_user ON scans (user);
CREATE INDEX scans_by_time ON scans (user, ended_at);

-- The id in scans. NULL for a change from version 1, which kept no scans.
ALTER TABLE changes ADD COLUMN scan INTEGER;

-- A holding that a scan altered with no change to show for it, as when a type
-- enters or leaves the scope. What it was before that scan is unknown. A user's
-- first scan has no rows here: all before it is unknown.
CREATE TABLE silent_changes (
    id        INTEGER PRIMARY KEY,
    user      INTEGER NOT NULL REFERENCES users,
    scan      INTEGER NOT NULL REFERENCES scans,
    item_id   TEXT    NOT NULL,
    type      TEXT    NOT NULL,
    item_name TEXT    NOT NULL,
    found_at  INTEGER NOT NULL
) STRICT;
CREATE INDEX silent_changes_by_user ON silent_changes (user, found_at);
CREATE INDEX silent_changes_by_item ON silent_changes (item_id, found_at);

-- A time in which a user was on a watch list.
CREATE TABLE periods (
    id        INTEGER PRIMARY KEY,
    user      INTEGER NOT NULL REFERENCES users,
    joined_at INTEGER NOT NULL,
    left_at   INTEGER -- NULL while it lasts
) STRICT;
CREATE INDEX periods_by_user ON periods (user, left_at);

-- One row. The history before this time may be gone, whatever the retention is now.
CREATE TABLE pruning (
    pruned_before INTEGER NOT NULL
) STRICT;
INSERT INTO pruning VALUES (0);

-- Version 1 kept no baselines, absences or earlier scopes, so it vouches for a
-- user only from their last scan on. That scan becomes their baseline.
INSERT INTO scans (user, started_at, ended_at, scope, trigger, baseline, in_doubt, quiet)
SELECT id, iif(doubted, last_success, coalesce(scan_start, last_success)), last_success, scope, 'upgrade', true, doubted, 0
FROM users WHERE last_success IS NOT NULL;

INSERT INTO periods (user, joined_at, left_at)
SELECT id, coalesce(last_success, last_attempt, left_at, unixepoch() * 1000), left_at FROM users;
