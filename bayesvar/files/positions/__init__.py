"""Tables of holdings and trades: `listing` -> `roles` -> `tidying`, and then `sizes` or a book."""
