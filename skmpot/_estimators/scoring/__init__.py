"""What model selection needs."""
