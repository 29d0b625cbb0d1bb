"""Maps of known variants: building, opening and finding them."""
