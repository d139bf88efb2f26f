"""`python -m fasten`."""

from fasten.cli import main

if __name__ == "__main__":
    main(prog_name="fasten")
