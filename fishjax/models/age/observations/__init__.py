"""How each kind of data is predicted from the stock, and its likelihood. It may import `processes`."""
