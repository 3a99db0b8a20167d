"""`python -m lm36xx`."""

from .cli import main

raise SystemExit(main())
