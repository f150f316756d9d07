# Dagster's settings for one home. stoxx writes this file when it is missing and never changes it:
# edit it freely, or delete it to return to the defaults. It names no path, so the home can be moved.

# These three belong together. They record a range of days in one transaction, and they fail a run
# whose process has died, which would otherwise hold the queue's only place.
instance_class:
  module: stoxx_assets.defs.event_log
  class: LocalInstance
event_log_storage:
  module: stoxx_assets.defs.event_log
  class: BatchedEventLog
  config:
    base_dir:
      env: DAGSTER_HOME
run_launcher:
  module: stoxx_assets.defs.event_log
  class: LocalRunLauncher

run_monitoring:
  enabled: true
  poll_interval_seconds: 15
  start_timeout_seconds: 180
  cancel_timeout_seconds: 60
  max_resume_run_attempts: 0
  free_slots_after_run_end_seconds: 1

# The store has one writer, and each day starts from the close before it.
concurrency:
  runs:
    max_concurrent_runs: 1

# Sensors that find nothing to do record 17,000 ticks a day. `keep_days` in stoxx.toml covers all else.
retention:
  sensor:
    purge_after_days:
      skipped: 1

# Capturing stdout and stderr starts helper processes for every run. `context.log` still reaches the UI.
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager

telemetry:
  enabled: false
nux:
  enabled: false
