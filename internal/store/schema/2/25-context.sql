-- Where a change's item was, and how the user reached it, on the day of the
-- change. NULL is unknown.
ALTER TABLE changes ADD COLUMN workspace_id TEXT;
ALTER TABLE changes ADD COLUMN workspace TEXT;
ALTER TABLE changes ADD COLUMN sensitivity TEXT;
ALTER TABLE changes ADD COLUMN paths TEXT; -- a JSON array

-- The number of the finding that explains it: NULL until that is settled, and 0 for none.
ALTER TABLE changes ADD COLUMN finding INTEGER;
-- Whether the item was made after the user's previous scan. NULL is unknown.
ALTER TABLE changes ADD COLUMN new_item INTEGER;

-- How much the user's last scan listed of what each way of the inventory reaches.
ALTER TABLE users ADD COLUMN samples TEXT NOT NULL DEFAULT '[]';
