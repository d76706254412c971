from motorloop_tools.cli import main

raise SystemExit(main())
