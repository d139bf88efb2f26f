"""From a `Table` to variables: which columns are ids, times, curves and scalars."""
