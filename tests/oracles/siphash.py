"""SipHash-2-4 (Aumasson and Bernstein 2012), in plain integers."""

_MASK = 2**64 - 1


def _rotated(value, bits):
    return (value << bits | value >> 64 - bits) & _MASK


def _rounds(v, count):
    for _ in range(count):
        for a, b, bits in (0, 1, 13), (2, 3, 16), (0, 3, 21), (2, 1, 17):
            v[a] = (v[a] + v[b]) & _MASK
            v[b] = _rotated(v[b], bits) ^ v[a]
            if b == 1:
                v[a] = _rotated(v[a], 32)


def siphash(key, message):
    halves = [int.from_bytes(key[at : at + 8], "little") for at in (0, 8)] * 2
    constants = b"somepseu", b"dorandom", b"lygenera", b"tedbytes"
    v = [half ^ int.from_bytes(text, "big") for half, text in zip(halves, constants, strict=True)]
    padded = message + bytes(7 - len(message) % 8) + bytes([len(message) % 256])
    for at in range(0, len(padded), 8):
        word = int.from_bytes(padded[at : at + 8], "little")
        v[3] ^= word
        _rounds(v, 2)
        v[0] ^= word
    v[2] ^= 0xFF
    _rounds(v, 4)
    return v[0] ^ v[1] ^ v[2] ^ v[3]


def mixed(value):
    """The finaliser of SplitMix64 (Steele, Lea and Flood 2014)."""
    value = (value ^ value >> 30) * 0xBF58476D1CE4E5B9 & _MASK
    value = (value ^ value >> 27) * 0x94D049BB133111EB & _MASK
    return value ^ value >> 31
