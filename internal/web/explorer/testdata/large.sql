-- A large tenant for BenchmarkRoutes: 5,000 users with 1,000 items each, out of
-- 100,000 in 5,000 workspaces, and 5 million changes in the 400 days from
-- 1 February 2025. Everyone holds item 0, and one change in 200 is to it.
CREATE TEMP VIEW n AS WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n) SELECT i FROM n;

INSERT INTO permission_sets VALUES (1, '["Read"]'), (2, '["Read","Write"]');
INSERT INTO items SELECT i + 1, printf('%08x-0000-4000-8000-%012d', i * 2654435761 % 4294967296, i),
    iif(i % 3, 'Report', 'Lakehouse'), printf('Sales figures %06d', i * 7 % 100000), printf('sales figures %06d', i * 7 % 100000)
FROM n LIMIT 100000;
INSERT INTO holdings SELECT i / 1000 + 1, iif(i % 1000, i % 1000 * 100 + i / 1000 % 100, 0) + 1, 1 + (i % 7 = 0) FROM n LIMIT 5000000;
UPDATE periods SET joined_at = 0;
INSERT INTO scans SELECT NULL, i % 5000 + 1, 1738368000000 + (i - 5000) * 69120, 1738368000000 + (i - 5000) * 69120, '[]', 'rotation', i < 5000, 0, 0
FROM n LIMIT 505000;

INSERT INTO labels VALUES ('l-1', 'Confidential'), ('l-2', 'Unused');
INSERT INTO principals SELECT id, object_id, 'user', name, name FROM users;
INSERT INTO workspaces (id, workspace_id, name, folded_name, personal, items) SELECT i + 1, 'w-' || i, 'Team ' || i, 'team ' || i, 0, 20 FROM n LIMIT 5000;
INSERT INTO sweeps (workspace, started_at, digest) SELECT id, 1772900000000, 0 FROM workspaces;
INSERT INTO roles SELECT i / 5 + 1, i * 13 % 5000 + 1, 'Member' FROM n LIMIT 25000;
INSERT INTO workspace_items (id, workspace, item_id, type, name, folded_name, label_id, model, app, original, creator, shares_known)
SELECT id, (id - 1) / 20 + 1, item_id, type, name, folded_name, iif(id % 4 = 1, 'l-1', ''), '', '', '', '', true FROM items;
INSERT INTO shares SELECT i / 10 + 1, i * 13 % 5000 + 1, 'sweep', 1, '' FROM n LIMIT 1000000;

INSERT INTO changes (user, item_id, type, item_name, folded_name, permission, change, privileged, previous_scan, found_at,
    workspace_id, workspace, sensitivity, paths, finding)
SELECT i / 10 % 5000 + 1, item_id, type, name, folded_name, 'Read', iif(i % 2, 'granted', 'revoked'), false,
    1738368000000 + (i / 10 - 5000) * 69120, 1738368000000 + i / 10 * 69120, 'w-' || ((id - 1) / 20), 'Team ' || ((id - 1) / 20),
    iif(id % 4 = 1, 'Confidential', NULL), '[{"kind":"share","permissions":["Read"]}]', i / 20 + 1
FROM (SELECT i FROM n LIMIT 5000000) CROSS JOIN items ON id = iif(i % 199, i * 7919 % 99991, 0) + 1;

INSERT INTO findings (number, raised_at, kind, direction, privileged, watchlist, workspace_id, workspace, principal_id, principal,
    target_id, target, sensitivity, actor, words, body)
SELECT i + 1, 1738368000000 + i * 138240, 'unexplained', 'gained', false, 'staff', 'w-' || (i % 5000), 'team ' || (i % 5000), 'id-1', 'user0000@example.com',
    '', 'sales figures', '', '', 'unexplained user0000@example.com team sales figures read',
    json_object('number', i + 1, 'raised_at', strftime('%FT%TZ', 1738368000 + i * 138.24, 'unixepoch'), 'workspace_id', 'w-' || (i % 5000), 'labels',
        json_object('kind', 'unexplained', 'direction', 'gained', 'principal', 'user0000@example.com', 'principal_type', 'user', 'target', 'Sales figures', 'access', 'Read'))
FROM n LIMIT 250000;

-- Finding 1 is a role for a group of 10,000, with 100,000 changes. Every workspace has a link for the organization.
UPDATE changes SET finding = 1 WHERE id <= 100000;
UPDATE findings SET body = json_set(body, '$.users', 10000, '$.subject', json('{"id": "everyone", "type": "group"}'), '$.labels.principal_type', 'group', '$.grants', json('[{
    "kind": "role", "direction": "gained", "principal": {"id": "everyone", "type": "group"}, "workspace": {"id": "w-0"}, "to": "Member"}]'))
WHERE number = 1;
INSERT INTO principals VALUES (100000, 'organization', 'organization', '', '');
INSERT INTO shares SELECT i * 20 + 2, 100000, 'links', 1, '' FROM n LIMIT 5000;
