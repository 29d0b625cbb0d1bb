"""What the 64-bit multiplicative hashes have in common."""

# Odd, so that a product loses no bits. Archives hold such hashes: it can never change.
HASH_MULTIPLIER = 0x5851F42D4C957F2D
