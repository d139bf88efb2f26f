"""The tools of the paper's data analysis (section 6)."""
