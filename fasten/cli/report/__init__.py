"""The report.html of `fasten fit`."""
