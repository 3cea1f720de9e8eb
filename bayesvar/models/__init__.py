"""Model families, and the contracts that they fulfil."""
