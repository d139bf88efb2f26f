"""What a study keeps on disk, and the one rule for whether a result is current."""
