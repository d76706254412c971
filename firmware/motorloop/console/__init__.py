"""Private. Commands for a person at the REPL, loaded only when they are used."""
