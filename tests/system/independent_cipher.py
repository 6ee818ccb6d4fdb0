"""AES-256-GCM and HKDF straight from FIPS 197, NIST SP 800-38D and RFC 5869, for the independent reader. It is slow,
makes no effort to keep a secret, and shares nothing with libcrypto but SHA-256."""

import ctypes
import functools
import hmac
import itertools
import struct


def times(a, b):
    return (a if b & 1 else 0) ^ times(a << 1 ^ (0x11B if a & 128 else 0), b >> 1) if b else 0


def make_sbox():
    powers = list(itertools.accumulate([3] * 255, times, initial=1))
    inverses = {0: 0} | {powers[i]: powers[255 - i] for i in range(255)}
    spread = [functools.reduce(int.__xor__, (inverses[byte] << shift for shift in range(5))) for byte in range(256)]
    return [(bits ^ bits >> 8 ^ 0x63) & 255 for bits in spread]


SBOX, TWICE = make_sbox(), [times(byte, 2) for byte in range(256)]


def xor(a, b):
    return bytes(x ^ y for x, y in zip(a, b))


def round_keys(key):
    words = [key[at:at + 4] for at in range(0, 32, 4)]
    for i in range(8, 60):
        word = bytes(SBOX[byte] for byte in words[-1]) if i % 4 == 0 else words[-1]
        if i % 8 == 0:
            word = bytes([word[1] ^ 1 << i // 8 - 1, word[2], word[3], word[0]])
        words.append(xor(words[-8], word))
    return [b"".join(words[at:at + 4]) for at in range(0, 60, 4)]


def aes(keys, block):
    state = xor(block, keys[0])
    for number, key in enumerate(keys[1:], 1):
        state = [SBOX[state[i * 5 % 16]] for i in range(16)]
        if number < 14:
            state = [c[r] ^ c[0] ^ c[1] ^ c[2] ^ c[3] ^ TWICE[c[r] ^ c[(r + 1) % 4]]
                     for c in (state[at:at + 4] for at in range(0, 16, 4)) for r in range(4)]
        state = xor(state, key)
    return state


def ghash(h, data):
    y = 0
    for at in range(0, len(data), 16):
        x, v, y = y ^ int.from_bytes(data[at:at + 16], "big"), h, 0
        for bit in range(127, -1, -1):
            y ^= v * (x >> bit & 1)
            v = v >> 1 ^ (0xE1 << 120) * (v & 1)
    return y.to_bytes(16, "big")


def gcm_decrypt(key, iv, associated, ciphertext, tag):
    """None if the tag is wrong."""
    keys = round_keys(key)
    padded = b"".join(part + bytes(-len(part) % 16) for part in (associated, ciphertext))
    digest = ghash(int.from_bytes(aes(keys, bytes(16)), "big"), padded + struct.pack(">QQ", 8 * len(associated), 8 * len(ciphertext)))
    stream = b"".join(aes(keys, iv + struct.pack(">I", counter)) for counter in range(1, len(ciphertext) // 16 + 3))
    return xor(ciphertext, stream[16:]) if xor(digest, stream) == tag else None


def hkdf(key, salt, info, size):
    secret, blocks = hmac.digest(salt, key, "sha256"), [b""]
    for number in range(1, size // 32 + 2):
        blocks.append(hmac.digest(secret, blocks[-1] + info + bytes([number]), "sha256"))
    return b"".join(blocks)[:size]


def argon2id(passphrase, passes, memory_kib, lanes, salt):
    """By the reference implementation."""
    key, size = ctypes.create_string_buffer(32), ctypes.c_size_t
    failed = ctypes.CDLL("libargon2.so.1").argon2id_hash_raw(passes, memory_kib, lanes, passphrase, size(len(passphrase)), salt,
                                                             size(len(salt)), key, size(32))
    return None if failed else key.raw
