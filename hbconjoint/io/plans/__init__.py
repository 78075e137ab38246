"""Files that describe a run: study.toml and CBC/HB's projects."""
