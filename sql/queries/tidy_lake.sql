-- A file goes a week after the last snapshot that needs it has gone, so readers and a backup under way keep theirs.
CALL ducklake_rewrite_data_files('lake', delete_threshold => 0.0);
CALL ducklake_merge_adjacent_files('lake');
CALL ducklake_expire_snapshots('lake', older_than => now() - INTERVAL 7 DAY);
CALL ducklake_cleanup_old_files('lake', older_than => now() - INTERVAL 7 DAY);
