"""The subcommands of `motorloop`: a module or a package for each."""
