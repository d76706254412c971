"""Taking commands from a computer, over USB or a UART."""
