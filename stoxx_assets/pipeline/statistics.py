from stoxx_assets.pipeline.step import Step

STEPS: tuple[Step, ...] = ()
