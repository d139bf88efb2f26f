"""The built-in surface families, one file each."""
