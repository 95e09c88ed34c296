"""How each kind of data is predicted from a forward run, and its likelihood."""
