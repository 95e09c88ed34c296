"""What a column holds, judged by its name and by its values."""
