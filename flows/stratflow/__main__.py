"""`python -m stratflow`."""

from stratflow._cli import main

raise SystemExit(main())
