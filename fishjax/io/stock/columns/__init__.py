"""What a column holds, judged by its name (`index_names`) and by its values (`lookalikes`, `subtotals`)."""
