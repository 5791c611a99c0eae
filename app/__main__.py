"""`python -m nsigma`."""

from nsigma.cli import main

raise SystemExit(main())
