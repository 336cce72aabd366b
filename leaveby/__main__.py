"""`python -m leaveby` is the `leaveby` command."""

from leaveby.cli import main

main()
