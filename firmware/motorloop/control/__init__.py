"""Private. Arithmetic only: nothing here touches hardware."""
