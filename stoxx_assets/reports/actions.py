"""What reports call an event that is no step of the engine's adjustments."""

DIVIDEND_CORRECTION = "dividend_correction"
