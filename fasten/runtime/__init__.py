"""Compilation, threads, progress bars and argument checks: what every layer uses."""
