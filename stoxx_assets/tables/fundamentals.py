from stoxx_assets.tables.table import Table

TABLES: tuple[Table, ...] = ()
