"""Speed and reliability, each against a stated baseline."""
