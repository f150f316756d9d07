# STOXX_HOME names the home. Without it, the demo in ./stoxx-demo is used, and written if it is missing.
load_from:
  - python_module:
      module_name: stoxx_assets.definitions
      location_name: stoxx_assets
