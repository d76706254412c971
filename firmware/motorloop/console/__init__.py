"""What a person types at the prompt. Each command loads when it is first used."""
