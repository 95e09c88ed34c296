"""What happens to the fish, in a file for each kind of process. It imports nothing else of the model.

`dynamics` puts the processes together. A new form of one is a plain function in the file of its kind.
"""
