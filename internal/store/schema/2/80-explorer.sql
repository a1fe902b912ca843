-- Changes from before the inventory are in neither index, so an upgrade writes nothing for them.
CREATE INDEX changes_by_workspace ON changes (workspace_id, found_at) WHERE workspace_id IS NOT NULL;
CREATE INDEX changes_with_label ON changes (found_at, id, sensitivity) WHERE sensitivity IS NOT NULL;
