from ._user.cli import main

raise SystemExit(main())
