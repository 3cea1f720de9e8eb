"""A risk manager's questions about a book at its last close, a module for each."""
