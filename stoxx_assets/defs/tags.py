"""The tags of a home's runs."""

# On a failed run that has had its alert: "held" if it only held some indices back, "person" if trying again with the
# same files cannot help, and else "retry".
NEEDS_TAG = "stoxx/needs"
# On an update: the state of the files that it has read.
FILES_TAG = "stoxx/files"
# On an update and on each run that it starts: the update's run id.
UPDATE_TAG = "stoxx/update"
# On a run whose inputs an update or `stoxx run` has just loaded: "due" skips the days that are up to date.
DAYS_TAG = "stoxx/days"
# The ids to calculate, with commas between them, if not all.
INDICES_TAG = "stoxx/indices"
# The first daily partition of the definitions from which the run was launched.
FIRST_PARTITION_TAG = "stoxx/first_partition"
