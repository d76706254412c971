"""The PID in integers, and what it needs. Nothing here knows of motors."""
