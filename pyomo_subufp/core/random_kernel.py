"""Random numbers and hashing, by SplitMix64 (Steele, Lea and Flood, 2014)."""

# Python's integers do not wrap around, so each product is masked.
MASK = 0xFFFFFFFFFFFFFFFF
INCREMENT = 0x9E3779B97F4A7C15
FIRST_FACTOR = 0xBF58476D1CE4E5B9
SECOND_FACTOR = 0x94D049BB133111EB


class Random:
    """One stream of random numbers. It gives the same numbers compiled and uncompiled."""

    def __init__(self, seed: int) -> None:
        self.state = seed

    def mix(self, word: int) -> int:
        """A hash of a 64-bit word. It leaves the stream as it is."""
        word &= MASK
        word = ((word ^ (word >> 30)) * FIRST_FACTOR) & MASK
        word = ((word ^ (word >> 27)) * SECOND_FACTOR) & MASK
        return word ^ (word >> 31)

    def bits(self) -> int:
        """32 random bits."""
        self.state = (self.state + INCREMENT) & MASK
        return self.mix(self.state) >> 32

    def below(self, count: int) -> int:
        """A random integer from 0 to `count - 1`, where `count` is under 2**31."""
        return (self.bits() * count) >> 32

    def uniform(self) -> float:
        """A random number strictly between 0 and 1."""
        return (self.bits() + 0.5) / 4294967296.0
