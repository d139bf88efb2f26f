"""Find and load methods, designs and data files, and see which files they load in turn."""
