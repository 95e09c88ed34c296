"""What is said of each kind of result: sentences and tables, as `Section`s."""
