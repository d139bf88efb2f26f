"""From rows to tables, and to the report."""
