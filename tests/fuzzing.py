"""Seeded damage to good input, for the parsers' tests."""

import random

_TOKENS = [
    *(b"", b"\0", b"\xff", b"\n", b" ", b",", b"*", b"'", b'"', b"[", b"{", b"}", b"=", b"-", b"."),
    *(b"nan", b"inf", b"1e999", b"1e-320", b"0", b"9" * 30, b"9" * 5000, b"true"),
]


def mutations(samples, count, seed=0):
    chance = random.Random(seed)
    for _ in range(count):
        data = bytearray(chance.choice(samples))
        for _ in range(chance.randint(1, 3)):
            place, other = (chance.randrange(len(data) + 1) for _ in range(2))
            pieces = [chance.choice(_TOKENS), chance.randbytes(1), data[other : other + chance.randrange(20)]]
            data[place : place + chance.randrange(4)] = chance.choice(pieces)
        yield bytes(data)
