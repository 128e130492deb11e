"""The book of restrictions: its rows, how evidence opens them, and how people close them."""
