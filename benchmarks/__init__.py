"""Run pbpkit beside other exact counters and inference engines."""
