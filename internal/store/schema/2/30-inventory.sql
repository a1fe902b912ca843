-- The inventory. Ids that Microsoft gives are in lower case.

CREATE TABLE principals (
    id        INTEGER PRIMARY KEY,
    object_id TEXT NOT NULL UNIQUE, -- or 'organization', or 'internet'
    type      TEXT NOT NULL,
    name      TEXT NOT NULL,        -- a person's UPN, or a display name
    mail      TEXT NOT NULL
) STRICT;
CREATE INDEX principals_by_name ON principals (type, name);

-- Every workspace that has been swept.
CREATE TABLE workspaces (
    id           INTEGER PRIMARY KEY,
    workspace_id TEXT    NOT NULL UNIQUE,
    name         TEXT    NOT NULL,
    folded_name  TEXT    NOT NULL,
    personal     INTEGER NOT NULL,
    items        INTEGER NOT NULL, -- without those that are gone, and copies in apps
    gone_at      INTEGER,          -- since when the tenant no longer lists it
    waiting      TEXT              -- JSON: the items that now come without users, by the last sweep that told their shares
) STRICT;
CREATE INDEX workspaces_by_name ON workspaces (folded_name);

-- A workspace's last sweep. These narrow rows are all that an unchanged tenant rewrites.
CREATE TABLE sweeps (
    workspace  INTEGER PRIMARY KEY REFERENCES workspaces,
    started_at INTEGER NOT NULL,
    digest     INTEGER NOT NULL -- of what it said
) STRICT;

CREATE TABLE roles (
    workspace INTEGER NOT NULL REFERENCES workspaces,
    principal INTEGER NOT NULL REFERENCES principals,
    role      TEXT    NOT NULL,
    PRIMARY KEY (workspace, principal)
) STRICT, WITHOUT ROWID;
CREATE INDEX roles_by_principal ON roles (principal);

-- An item that moves has a row in each workspace, and is gone from the old one.
CREATE TABLE workspace_items (
    id           INTEGER PRIMARY KEY,
    workspace    INTEGER NOT NULL REFERENCES workspaces,
    item_id      TEXT    NOT NULL,
    type         TEXT    NOT NULL,
    name         TEXT    NOT NULL,
    folded_name  TEXT    NOT NULL,
    label_id     TEXT    NOT NULL, -- here and below, '' for none
    model        TEXT    NOT NULL, -- the semantic model of a report
    app          TEXT    NOT NULL, -- the app that holds this copy of a report,
    original     TEXT    NOT NULL, -- and that report
    creator      TEXT    NOT NULL,
    created_at   INTEGER,
    absent_at    INTEGER,          -- the last sweep that lacked it
    seen_at      INTEGER,          -- the first that had it
    gone_at      INTEGER,          -- the first that lacked it again
    shares_known INTEGER NOT NULL,
    details_at   INTEGER,          -- as of when its hidden permissions are known: 0 if never, NULL if it hides none
    UNIQUE (item_id, workspace)
) STRICT;
CREATE INDEX workspace_items_by_name ON workspace_items (workspace, folded_name);
CREATE INDEX workspace_items_by_label ON workspace_items (label_id) WHERE label_id != '';
CREATE INDEX workspace_items_by_original ON workspace_items (original) WHERE original != '';
CREATE INDEX workspace_items_by_app ON workspace_items (app) WHERE app != '';
CREATE INDEX workspace_items_by_details ON workspace_items (details_at) WHERE details_at IS NOT NULL;
CREATE INDEX workspace_items_gone ON workspace_items (gone_at) WHERE gone_at IS NOT NULL;

-- What a principal has on an item beyond their role, as one source shows it.
CREATE TABLE shares (
    item           INTEGER NOT NULL REFERENCES workspace_items,
    principal      INTEGER NOT NULL REFERENCES principals,
    source         TEXT    NOT NULL, -- sweep, details or links
    permission_set INTEGER NOT NULL REFERENCES permission_sets,
    actor          TEXT    NOT NULL, -- who made a link
    PRIMARY KEY (item, principal, source)
) STRICT, WITHOUT ROWID;
CREATE INDEX shares_by_principal ON shares (principal);

-- The names of sensitivity labels.
CREATE TABLE labels (
    label_id TEXT PRIMARY KEY,
    name     TEXT NOT NULL
) STRICT, WITHOUT ROWID;

-- The history of roles, shares and memberships.
CREATE TABLE grant_changes (
    id           INTEGER PRIMARY KEY AUTOINCREMENT,
    workspace_id TEXT    NOT NULL, -- '' for a membership
    found_at     INTEGER NOT NULL,
    finding      INTEGER,          -- NULL until settled, and 0 for none
    body         TEXT    NOT NULL  -- a grant.Change, as JSON
) STRICT;
CREATE INDEX grant_changes_by_workspace ON grant_changes (workspace_id);
CREATE INDEX grant_changes_by_finding ON grant_changes (finding);
CREATE INDEX grant_changes_by_time ON grant_changes (found_at);

-- The calls of List Item Access Details that are still to be made.
CREATE TABLE detail_requests (
    id       INTEGER PRIMARY KEY AUTOINCREMENT, -- a new one whenever the item is asked for again
    item     INTEGER NOT NULL UNIQUE REFERENCES workspace_items,
    asked    TEXT    NOT NULL, -- as in grant.Details
    since    INTEGER NOT NULL,
    failures INTEGER NOT NULL,
    retry_at INTEGER NOT NULL
) STRICT;

-- The last whole listing of the links for the organization, and for the internet.
CREATE TABLE link_listings (
    audience   TEXT PRIMARY KEY,
    started_at INTEGER NOT NULL
) STRICT, WITHOUT ROWID;

-- What it had. A link is among the shares only once a sweep has shown its item.
CREATE TABLE links (
    audience    TEXT NOT NULL,
    item_id     TEXT NOT NULL,
    permissions TEXT NOT NULL,
    absent_at   INTEGER, -- the last listing that lacked it, until its change is recorded
    PRIMARY KEY (audience, item_id)
) STRICT, WITHOUT ROWID;
