SELECT version FROM format_version
