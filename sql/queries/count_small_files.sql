SELECT coalesce(max(file_count + delete_file_count), 0)
FROM ducklake_table_info('lake')
WHERE file_size_bytes < file_count * 8e6
