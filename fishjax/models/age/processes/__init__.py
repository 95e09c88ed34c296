"""What happens to the fish, in a file for each kind of process. It imports nothing else of the model.

A new form of a process is a plain function in the file of its kind, and an entry in that file's table:
`SHAPES`, `FISHING`, `PRODUCTIVITY` or `INITIAL`.
"""
