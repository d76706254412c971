"""The subcommands of `motorloop`. Each has `add_arguments(parser)` and `run(args)`.

A small one is a module. A larger one is a folder, with the first in `arguments.py` and the second
in `command.py`. The flags of every command are loaded each time, so the module that holds them
must work in a light install.
"""
