"""Linear programmes, grown by column generation."""
