"""`python -m occ_plan` is the command."""

from .command import main

raise SystemExit(main())
