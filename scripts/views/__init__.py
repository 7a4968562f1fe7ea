"""Results as documents of text, tables and plots. Nothing here prints, or writes a file."""
