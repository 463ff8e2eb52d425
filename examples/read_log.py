#!/usr/bin/env python3
"""Recovers the memory of a `jass-log` image, from docs/formats.md alone.

    read_log.py IMAGE MEMORY_BYTES LOG_BYTES ROOTS

prints the epoch, and then the number and the bytes of each page that is not zero.
"""

import sys
from pathlib import Path
from struct import pack, unpack_from
from zlib import crc32


def media_of(image: bytes) -> dict[int, bytes]:
    at, length = unpack_from("<QQ", image, 16)
    media, end = {}, at + length
    while at < end:
        kind, size = unpack_from("<cI", image, at)
        if kind == b"B":
            media[unpack_from("<Q", image, at + 5)[0]] = image[at + 29 : at + 285]
        at += size + 9
    return media


def recover(media: dict[int, bytes], n: int, size: int, roots: int) -> tuple[int, dict[int, bytes]]:
    bits = n.bit_length() - 1
    top = sum(n >> shift for shift in range(0, bits + 1, 10))
    ring, log = 2 * (top + 2), 2 * (top + 2 + roots)

    def is_root(epoch: int) -> bool:
        word = pack("<IB3s", epoch, bits, b"JS2")
        found = media.get(ring + 2 * (epoch % roots) + 1, b"")
        return found[:12] == word + pack("<I", crc32(word))

    named = [unpack_from("<I", media[b])[0] for b in range(ring + 1, log, 2) if b in media]
    epoch = max(filter(is_root, named))
    top_block = media[ring + 2 * (epoch % roots)]
    slots, maps = {}, [(top, top_block[:240])]
    for node, block in maps:
        for entry in range(4 * len(block)):
            present, select = unpack_from("<II", block, entry // 32 * 8)
            child = 1024 * (node - n) + entry
            if present >> entry % 32 & 1:
                slots[child] = media[2 * child + (select >> entry % 32 & 1)]
                maps += [(child, slots.pop(child))] if child >= n else []
    at, head = unpack_from("<QQ", top_block, 240)
    pages, end = dict(slots), at + (head - at) % (2 * size)

    def take(count: int) -> bytes:
        nonlocal at
        at += count
        return bytes(media[log + i % size // 256][i % 256] for i in range(at - count, at))

    while at < end:
        header = int.from_bytes(take(2), "little")
        if not header & 1:
            at += -at % 256
            continue
        header |= int.from_bytes(take((bits + 4) // 16 * 2), "little") << 16
        page, references = header >> 5, [bytes(4), bytes(4)]
        data = bytearray((pages if header & 30 else slots).get(page, bytes(256)))
        for line in (line for line in range(4) if header & 2 << line):
            codes = int.from_bytes(take(4), "little")
            for word in range(16 * line, 16 * line + 16):
                if code := codes >> 2 * (word % 16) & 3:
                    low = take(2 * (code - 1))
                    references[word % 2] = low + references[word % 2][len(low) :]
                    data[4 * word : 4 * word + 4] = references[word % 2]
        pages[page] = bytes(data)
    return epoch, pages


def main(image: str, memory_bytes: str, log_bytes: str, roots: str) -> None:
    n = 1 << (int(memory_bytes) // 256 - 1).bit_length()
    epoch, pages = recover(media_of(Path(image).read_bytes()), n, int(log_bytes), int(roots))
    print(epoch)
    for page in sorted(page for page in pages if any(pages[page])):
        print(page, pages[page].hex())


if __name__ == "__main__":
    main(*sys.argv[1:])
