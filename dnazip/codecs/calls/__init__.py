"""One sample's calls: the models that code them, their archive, their consensus."""
