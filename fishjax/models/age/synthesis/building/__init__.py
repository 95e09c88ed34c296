"""From a folder that has been read to the arrays of its model, on the host. `fields` uses the other two."""
