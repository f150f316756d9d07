"""A slow, exact index calculator that shares no code with the engine, and random homes to compare them on."""
