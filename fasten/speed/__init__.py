"""The speed benchmark. Every figure is a ratio of times taken in turns in one run, unless it says seconds."""
