"""The computer's end of the link that `connect` and the scope share."""
