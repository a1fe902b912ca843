-- Whether the baseline of some types waits for a second scan: of all in scope but the settled.
ALTER TABLE users ADD COLUMN unsettled INTEGER NOT NULL DEFAULT false;
ALTER TABLE users ADD COLUMN settled TEXT NOT NULL DEFAULT '[]';

-- The lists that an item's first record left out (1 permissions, 2 additionalPermissions,
-- 3 both), and whether that record came in a baseline.
ALTER TABLE doubts ADD COLUMN unseen INTEGER NOT NULL DEFAULT 0;
ALTER TABLE doubts ADD COLUMN baseline INTEGER NOT NULL DEFAULT false;
