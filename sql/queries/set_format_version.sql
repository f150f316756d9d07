UPDATE format_version SET version = $version
