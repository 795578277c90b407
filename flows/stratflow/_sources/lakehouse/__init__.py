"""Delta and Iceberg tables, whose folders also hold deleted rows."""
