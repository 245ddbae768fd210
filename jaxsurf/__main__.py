from ._user.cli import launch

raise SystemExit(launch())
