"""`python -m troughfleet.launch` is the `troughfleet` command."""

from troughfleet.launch.cli import main

main()
