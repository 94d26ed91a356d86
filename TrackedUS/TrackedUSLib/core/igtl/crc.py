"""OpenIGTLink's CRC-64 (ECMA-182), at memory speed with NumPy alone.

The CRC is the message, read as a polynomial over GF(2), times x^64 modulo a polynomial P. This P
is a product of two parts: one divides x^65534 + 1 and the other x^131071 + 1. Modulo x^n + 1, bits
that lie n apart may simply be XORed. So a long message folds to two short ones, and the Chinese
remainder theorem joins their CRCs.
"""

import functools

import numpy as np

_POLYNOMIAL = 0x142F0E1EBA9EA3693
_PERIODS = (65534, 131071)
_SHORT = 256  # Bytes. Below this, NumPy's calls cost more than a loop.
_BLOCK = 64  # Bytes. Its table of 128 kB stays in the cache.
_PLACES = 256 * np.arange(_BLOCK)[:, None]


def crc64(data: bytes | bytearray | memoryview) -> int:
    crc = 0
    if len(data) < _SHORT:
        table = _byte_table()
        for byte in data:
            crc = table[(crc >> 56) ^ byte] ^ ((crc & 0xFFFFFFFFFFFFFF) << 8)
        return crc
    octets = np.frombuffer(data, np.uint8)
    for period, shares in zip(_PERIODS, _bit_shares(), strict=True):
        folded = _fold_bits(_fold_bytes(octets, period), period)
        bits = np.unpackbits(_block_crcs(folded).astype(">u8").view(np.uint8))
        crc ^= int(np.bitwise_xor.reduce(shares[-len(bits) :] * bits))
    return crc


def _fold_bytes(octets: np.ndarray, period: int) -> np.ndarray:
    """A congruent message of at most `period` bytes."""
    if len(octets) <= period:
        return octets
    odd = len(octets) % period
    folded = np.bitwise_xor.reduce(octets[odd:].reshape(-1, period))
    folded[period - odd :] ^= octets[:odd]
    return folded


def _fold_bits(octets: np.ndarray, period: int) -> np.ndarray:
    """A congruent message of about `period` bits."""
    width = (period + 63) // 64
    if len(octets) <= 8 * width:
        return octets
    padded = np.zeros(64 * width, np.uint8)
    padded[-len(octets) :] = octets
    rows = padded.view(">u8").reshape(8, width).astype(np.uint64)
    # A row is a bit or two longer than the period, so each lands that much to the left of the next.
    shifts = (64 * width - period) * np.arange(7, -1, -1, dtype=np.uint64)[:, None]
    words = np.zeros(width + 1, np.uint64)
    words[1:] = np.bitwise_xor.reduce(rows << shifts)
    words[:-1] ^= np.bitwise_xor.reduce(rows[:-1] >> (64 - shifts[:-1]))
    return words.astype(">u8").view(np.uint8)


def _block_crcs(octets: np.ndarray) -> np.ndarray:
    """The CRC of each block, counted from the end."""
    padded = np.zeros(-(-len(octets) // _BLOCK) * _BLOCK, np.uint8)
    padded[-len(octets) :] = octets
    entries = np.add(padded.reshape(-1, _BLOCK).T, _PLACES, order="C")
    return np.bitwise_xor.reduce(_block_table().take(entries))


@functools.cache
def _byte_table() -> list[int]:
    return [_times(_POLYNOMIAL ^ (1 << 64), byte) for byte in range(256)]


@functools.cache
def _block_table() -> np.ndarray:
    """What each value of a byte adds to a block's CRC, for each place in the block."""
    rows = [last := np.array(_byte_table(), np.uint64)]
    for _ in range(_BLOCK - 1):
        rows.append(last[rows[-1] >> 56] ^ (rows[-1] << 8))
    return np.concatenate(rows[::-1])


@functools.cache
def _bit_shares() -> list[np.ndarray]:
    """For each period, what every bit of the blocks' CRCs adds to the whole, first bit first."""
    # Zero modulo the first part. The second is a field of 2^17 elements, so there it is one.
    selector = _power(_power(2, _PERIODS[0]) ^ 1, _PERIODS[1])
    to_next_block = _power(2, 8 * _BLOCK - 64)
    tables = []
    for period, share in zip(_PERIODS, (selector ^ 1, selector), strict=True):
        shares = []
        for _ in range(period // (8 * _BLOCK) + 2):
            for _ in range(64):
                shares.append(share)
                share = _doubled(share)
            share = _times(share, to_next_block)
        tables.append(np.array(shares[::-1], np.uint64))
    return tables


def _doubled(value: int) -> int:
    return (value << 1) ^ _POLYNOMIAL if value >> 63 else value << 1


def _times(a: int, b: int) -> int:
    product = 0
    for digit in f"{b:b}":
        product = _doubled(product) ^ (a if digit == "1" else 0)
    return product


def _power(base: int, exponent: int) -> int:
    result = 1
    for digit in f"{exponent:b}":
        result = _times(_times(result, result), base if digit == "1" else 1)
    return result
