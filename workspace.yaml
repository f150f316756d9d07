# STOXX_HOME names the home. Without it, the demo in ./stoxx-demo is used, and written if it is missing.
load_from:
  - python_module:
      module_name: stoxx_assets.definitions
      # The name that `stoxx ui` gives it too. Dagster keeps the state of schedules and sensors under this name.
      location_name: stoxx_assets.definitions
