"""Paths over λ, the criteria that choose a point on them, and the adaptive step (section 4)."""
