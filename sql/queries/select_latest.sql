-- The last row of each group.
SELECT unnest(arg_max(struct_pack({columns}), row({order}))) FROM {table} WHERE {condition} GROUP BY {group}
