"""The Dual Augmented Lagrangian solver of section 2."""
