"""`python -m jaxalt`."""

from jaxalt.cli import main

raise SystemExit(main())
