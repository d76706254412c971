"""`motorloop scope`: live traces, settings and commands, on a page in the browser."""
