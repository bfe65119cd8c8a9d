"""`python -m daemon` is the `slotprice` command."""

from daemon.cli.app import main

if __name__ == "__main__":
    main()
