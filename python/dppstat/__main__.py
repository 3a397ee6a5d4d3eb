from dppstat.cli import main

raise SystemExit(main())
