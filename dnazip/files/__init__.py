"""Opening inputs, compression wrappers, atomic output, locks and caches."""
