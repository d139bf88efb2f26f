"""The harness's side of the `fasten` command."""
