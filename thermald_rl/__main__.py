"""`python -m thermald_rl`, the same as `thermald-rl`."""

from thermald_rl.cli.main import main

raise SystemExit(main())
