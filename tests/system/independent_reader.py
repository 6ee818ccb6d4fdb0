"""Recovers a file from an lto1 or lto2 image, knowing only docs/image-format.md and docs/index-format.md.

    python3 independent_reader.py IMAGE PATH [KEY_FILE] > FILE

It shares nothing with reelfs, and is there to prove those pages. It verifies the CRCs, heals by C3 but corrects nothing
by C1 or C2, and leaves out zstd, which Python lacks.
"""

import io
import itertools
import os
import struct
import sys
import zlib
from pathlib import Path
from xml.etree import ElementTree

from independent_cipher import argon2id, gcm_decrypt, hkdf

SUB_DATA_SETS, C2_N, C2_K, ROW_HEADER, ROW_DATA, ROW, CCQ, CHANNELS, CCQ_SETS = 16, 64, 54, 10, 468, 490, 980, 8, 64
LEAD_IN = bytes.fromhex("011000 011000 011000 019000")
DIRECTORY_PAGE, EOD, INDEX_PAGE, JOURNAL_ENTRY = 2, 3, 4, 5
KIB, MIB = 1 << 10, 1 << 20
INODE, EXTENT, ENTRY = 0, 4, 5
RLL = {"0000": "101000", "0001": "100000", "1000": "001000", "1001": "010000",
       "00": "101", "01": "100", "10": "001", "11": "010"}


def require(condition, what):
    if not condition:
        raise ValueError(f"bad {what}")


def ceil_div(a, b):
    return -(-a // b)


def little(data):
    return int.from_bytes(data, "little")


class Fields(io.BytesIO):
    def more(self):
        return self.tell() < len(self.getbuffer())

    def unpack(self, layout):
        return struct.unpack("<" + layout, self.read(struct.calcsize("<" + layout)))

    def varint(self):
        byte = self.read(1)[0]
        return byte if byte < 128 else byte - 128 + (self.varint() << 7)

    def signed(self):
        folded = self.varint()
        return (folded >> 1) ^ -(folded & 1)

    def blob(self):
        return self.read(self.varint())

    def inflated(self):
        size, plain = self.varint(), zlib.decompress(self.read())
        require(len(plain) == size, "deflated size")
        return Fields(plain)


def guarded(block, size):
    require(zlib.crc32(block[:size]) == little(block[size:size + 4]), "guard block")
    return block[:size]


def randomizer():
    state, sequence = 0x4A80, 0
    for at in range(CCQ * 8):
        bit = (state >> 14 ^ state >> 13) & 1
        state = (state << 1 | bit) & 0x7FFF
        sequence |= bit << at
    return sequence


def demodulate(recorded):
    """An octal digit is one group of three channel bits, so the text of the number is the CCQ from its end backwards."""
    require(recorded[:2] == b"\x02\x42", "sync mark")
    text = f"{little(recorded[2:]):0{CCQ * 4}o}"
    for data, code in RLL.items():
        text = text.replace(f"{int(code[::-1], 2):0{len(code) // 3}o}", data[::-1].replace("0", "o").replace("1", "i"))
    require(text.isalpha(), "line code")
    return int(text.replace("o", "0").replace("i", "1"), 2)


def unspell(patterns, size, bits):
    """The first `size` bytes that separator patterns spell with 1 or 3 bits each."""
    pairs = [little(patterns[at:at + 3]) for at in range(0, len(patterns), 3)]
    text = "".join(f"{pair >> shift & (1 << bits) - 1:0{bits}b}"[::-1] for pair in pairs for shift in (1, 13))
    return int(text[:size * 8][::-1], 2).to_bytes(size, "little")


def gf_multiply(a, b):
    return (a if b & 1 else 0) ^ gf_multiply(a << 1 ^ (0x11D if a & 128 else 0), b >> 1) if b else 0


def record_crc_table():
    generator, root = [1], 1
    for power in range(130):
        if power >= 126:
            generator = [a ^ gf_multiply(b, root) for a, b in zip(generator + [0], [0] + generator)]
        root = gf_multiply(root, 2)
    return [int.from_bytes(bytes(gf_multiply(byte, term) for term in generator[1:]), "big") for byte in range(256)]


RANDOMIZER, RECORD_CRC = randomizer(), record_crc_table()


def record_crc(record):
    parity = 0
    for byte in record:
        parity = (parity << 8 & 0xFFFFFFFF) ^ RECORD_CRC[parity >> 24 ^ byte]
    return parity.to_bytes(4, "big")


def expand_sldc(body):
    bits, at, out, reset_at, scheme = "".join(f"{byte:08b}" for byte in body), 0, bytearray(), 0, None

    def take(count):
        nonlocal at
        at += count
        return int(bits[at - count:at], 2)

    while True:
        if bits.startswith("1" * 9, at):
            control = take(13) & 15
            if control == 4:
                return bytes(out)
            require(control in (1, 2, 5, 6), "SLDC control")
            scheme, reset_at = control & 3, len(out) if control > 4 else reset_at
        elif scheme == 2:
            out.append(take(8))
            at += out[-1] == 0xFF
        elif not take(1):
            out.append(take(8))
        else:
            ones = next((n for n in range(4) if not take(1)), 4)
            count = (2 << ones) + take(8 if ones == 4 else ones + 1)
            distance = (len(out) - reset_at - take(10) - 1) % 1024 + 1
            for _ in range(count):
                out.append(out[-distance])


def whole(block, size):
    """As `guarded`, but None for a damaged one."""
    return block[:size] if zlib.crc32(block[:size]) == little(block[size:size + 4]) else None


class Groups:
    """Where C3 puts things in the file, and the healing."""

    def __init__(self, percent, log_hole):
        self.block = max(4 * KIB, (1 << log_hole) // 128)
        self.columns, self.rows = (1 << log_hole) // self.block + 1, (100 + percent // 2) // percent if percent else 0
        self.parity_bytes = self.columns * self.block + 128 * KIB
        self.data_bytes = self.rows * self.columns * self.block

    def heal(self, parity, data):
        size, count = self.block, self.rows * self.columns
        manifest = Fields(whole(parity, 61000) or guarded(parity[-64 * KIB:], 61000))
        magic, ranges = manifest.unpack("8s18xH")
        require(magic == b"\x89REEL C3", "manifest")
        checks, covered = manifest.unpack(f"{count + self.columns}I"), bytearray(self.data_bytes)
        for start, end in [(little(manifest.read(5)), little(manifest.read(5))) for _ in range(ranges)]:
            covered[start:end] = data[start:end].ljust(end - start, b"\0")
        blocks = [covered[at:at + size] for at in range(0, self.data_bytes, size)]
        blocks += [parity[64 * KIB + i * size:][:size] if checks[count + i] else bytes(size) for i in range(self.columns)]
        for number in range(count):
            if zlib.crc32(blocks[number]) ^ zlib.crc32(bytes(size)) != checks[number]:
                healed = 0
                for other in range(number % self.columns, len(blocks), self.columns):
                    healed ^= little(blocks[other]) if other != number else 0
                blocks[number] = healed.to_bytes(size, "little")
                require(zlib.crc32(blocks[number]) ^ zlib.crc32(bytes(size)) == checks[number], "block, which C3 cannot heal")
        return b"".join(blocks[:count])

    def without_parity(self, file):
        """The bytes of a cleanly closed image, by their offsets."""
        parts = [bytes(MIB)]
        for group, at in enumerate(range(MIB, len(file), self.parity_bytes + self.data_bytes)):
            parity = file[at if group else 512 * KIB:][:self.parity_bytes]
            parts.append(self.heal(parity, file[at + self.parity_bytes:][:self.data_bytes]))
        return b"".join(parts)


class Cartridge:
    def __init__(self, path, key=None, passphrase=None):
        image = Path(path).read_bytes()
        places = [0, 512 * KIB] + [512 * KIB + Groups(1, log_hole).parity_bytes for log_hole in range(16, 29)]
        headers = {at: header for at in places if (header := whole(image[at:at + 132], 128)) and header.startswith(b"\x89REELFS\n")}
        slot = max(headers, key=lambda at: little(headers[at][16:24]))
        version, size, tag, self.media_id, kind, modulation, percent, log_hole = struct.unpack_from("<8xII8xQQ16xBBxBB", headers[slot])
        require(version == 1 and kind in (1, 2), "header, or a later cartridge type")
        self.modulated, self.areas, self.eods, self.key = modulation == 0, {}, {}, key
        table = Fields(guarded(image[slot + 4096:], size))
        require(table.unpack("Q") == (tag,), "table")
        self.features = set(table.blob().decode().split(",")) - {""}
        require(self.features <= {"c3", "short-data-sets", "encryption", "bound-key"}, "feature")
        if "c3" in self.features:
            require(not table.varint(), "parity: some groups are behind")
            image = Groups(percent, log_hole).without_parity(image)
        if "bound-key" in self.features:
            (salt, check), derivation = table.unpack("16s8s"), table.blob()
            if passphrase:
                require(derivation[0] == 1, "derivation")
                self.key = argon2id(passphrase, *struct.unpack("<xIII16s", derivation))
            require(self.key and hkdf(self.key, salt, b"reelfs subkey", 40)[32:] == check, "key")
        while table.more():
            area, count, eod, commit = table.unpack("HHQQ")
            runs = [table.unpack("QQ") for _ in range(count)]
            self.areas[area] = b"".join(image[at:at + size] for at, size in runs)
            if commit:
                self.eods[area] = (commit, eod)

    def decrypt(self, message, *place):
        count, salt, check, iv, tag = struct.unpack("B16s8s12s16s", message[-53:])
        derived, end = hkdf(self.key, salt, b"reelfs subkey", 40), len(message) - 53 - count
        require(derived[32:] == check, "key")
        plain = gcm_decrypt(derived[:32], iv, struct.pack("<QHHQI", self.media_id, *place) + message[end:-53], message[:end], tag)
        require(plain is not None, "tag")
        return plain

    def separator(self, area, address, kind):
        frame = self.areas[area][address:]
        require(frame[:12] == LEAD_IN, "lead-in")
        preamble = guarded(unspell(frame[12:684], 40, 1), 36)
        found_kind, found_area, size, found_address = struct.unpack_from("<B3xII8xQ", preamble)
        require((found_kind, found_area, found_address) == (kind, area, address), "preamble")
        payload = guarded(unspell(frame[684:684 + 12 * ceil_div(size + 4, 3)], size + 4, 3), size)
        is_encrypted = "bound-key" in self.features and kind in (INDEX_PAGE, JOURNAL_ENTRY)
        return Fields(self.decrypt(payload, kind, area, address, 0) if is_encrypted else payload)

    def eod(self, area):
        return self.separator(area, self.eods[area][1], EOD)

    def bookmark(self):
        return self.eod(max(self.eods, key=self.eods.get)).blob()

    def directory(self, area):
        """The address, the write pass and the form of each data set."""
        def walk(page, level, data_sets):
            address, each = 0, (1, 64, 64 * fan_out)[level]
            for first in range(0, data_sets, each):
                address += page.signed()
                page.varint(), page.varint(), "c3" in self.features and page.signed()
                if level:
                    beneath = self.separator(area, address, DIRECTORY_PAGE) if address else page
                    yield from walk(beneath, level - 1, min(each, data_sets - first))
                else:
                    write_pass, form = page.varint(), page.varint()
                    yield address, write_pass, form
                    page.signed()

        eod = self.eod(area)
        eod.blob()
        fan_out, data_sets, _, _ = (eod.varint() for _ in range(4))
        if "c3" in self.features:
            eod.signed()
        return walk(eod, 2, data_sets)

    def data_set(self, area, number, address, write_pass, form):
        """Its valid bytes."""
        size, rows = 1472 if self.modulated else CCQ, {}
        data_rows = form & 0x3FFF if form >= 0x8000 else SUB_DATA_SETS * C2_K
        for place, row_numbers in enumerate(short_layout(data_rows) if form >= 0x8000 else whole_layout()):
            recorded = self.areas[area][address + place * size:address + (place + 1) * size]
            ccq = ((demodulate(recorded) if self.modulated else little(recorded)) ^ RANDOMIZER).to_bytes(CCQ, "little")
            for row_number, row in zip(row_numbers, [ccq[:ROW], ccq[ROW:]]):
                header = struct.pack("<HHI", row_number, number & 0xFFFF, write_pass)
                require(row[:ROW_HEADER] == header + struct.pack("<H", crc16(header)), "row header")
                rows[row_number] = row[ROW_HEADER:ROW_HEADER + ROW_DATA]
        data = b"".join(rows[i % C2_K * SUB_DATA_SETS + i // C2_K] for i in range(data_rows))
        *identity, valid = struct.unpack_from("<IIII", data, len(data) - 468)
        require(zlib.crc32(data[:-4]) == little(data[-4:]) and identity == [number, write_pass, area], "DSIT")
        return data[:valid]

    def objects(self, area):
        """A partition's records, with None for a filemark."""
        entries = enumerate(self.directory(area) if area in self.eods else [])
        stream, found = Fields(b"".join(self.data_set(area, number, *entry) for number, entry in entries)), []
        while stream.more():
            size, (compression, body_size) = little(stream.read(3)), stream.unpack("BI")
            body = stream.read(body_size)
            if compression & 128:
                body, compression = self.decrypt(body, 0, area, len(found), size | compression << 24), compression - 128
            if size:
                require(compression in (0, 2), "compression")
                body = expand_sldc(body) if compression == 0 else body
                require(body[size:] == record_crc(body[:size]), "record CRC")
            found.append(body[:size] or None)
        return found


def whole_layout():
    """The rows of each recorded CCQ."""
    for ccq_set, channel in itertools.product(range(CCQ_SETS), range(CHANNELS)):
        first = 2 * (ccq_set * CHANNELS + (channel + ccq_set * C2_N // CCQ_SETS) % CHANNELS)
        yield first, first + 1


def short_layout(data_rows):
    rows = [r * SUB_DATA_SETS + s for s in range(ceil_div(data_rows, C2_K))
            for r in [*range(min(C2_K, data_rows - s * C2_K)), *range(C2_K, C2_N)]]
    for place in range(len(rows) // 2):
        ccq_set, channel = divmod(place, CHANNELS)
        count = ceil_div(len(rows) // 2 - channel, CHANNELS)
        ccq = (ccq_set + channel * count // CHANNELS) % count * CHANNELS + channel
        yield rows[2 * ccq:2 * ccq + 2]


def crc16(data):
    crc = 0xFFFF
    for byte in data:
        crc ^= byte << 8
        for _ in range(8):
            crc = crc << 1 ^ (0x18BB7 if crc & 0x8000 else 0)
    return crc


class Volume:
    def __init__(self, path, **secret):
        self.cartridge = Cartridge(path, **secret)
        (version, index_area, generation, index_letter, self.index_block, data_letter, self.data_block, root,
         journal) = Fields(self.cartridge.bookmark()).unpack("B40xBQcQcQ16xQQ")
        require(version == 1, "commit record")
        self.data_area = 1 - index_area
        self.index, self.data = self.cartridge.objects(index_area), self.cartridge.objects(self.data_area)
        self.partitions = {index_letter: self.index, data_letter: self.data}
        self.items = dict(self.page_items(root))
        self.replay(journal, generation)

    def page_items(self, address):
        page = self.cartridge.separator(self.data_area, address, INDEX_PAGE).inflated()
        level, key = page.read(1)[0], b""
        while page.more():
            key = key[:page.varint()] + page.blob()
            yield from self.page_items(page.varint()) if level else [(key, page.blob())]

    def replay(self, address, generation):
        if not address:
            return
        entry = self.cartridge.separator(self.data_area, address, JOURNAL_ENTRY)
        require(entry.varint() == generation, "journal entry")
        self.replay(entry.varint(), generation)
        entry.read(1)
        changes = entry.inflated()
        while changes.more():
            is_put, key = changes.read(1)[0], changes.blob()
            if is_put:
                self.items[key] = changes.blob()
            else:
                self.items.pop(key, None)

    def records(self, partition, block):
        return b"".join(itertools.takewhile(bool, partition[block:]))

    def assemble(self, length, extents):
        data = bytearray(length)
        for start, size, letter, block, offset in extents:
            data[start:start + size] = self.records(self.partitions[letter], block)[offset:offset + size]
        return bytes(data)

    def read_by_pages(self, path):
        uid = 1
        for name in path.split(b"/"):
            uid = Fields(self.items[struct.pack(">QB", uid, ENTRY) + name][1:]).varint()
        inode, extents = Fields(self.items[struct.pack(">QB", uid, INODE)]), []
        for key, value in self.items.items():
            if key.startswith(struct.pack(">QB", uid, EXTENT)):
                extent = Fields(value)
                size = extent.varint()
                extents.append((int.from_bytes(key[9:], "big") - size, size, extent.read(1), extent.varint(), extent.varint()))
        return self.assemble([inode.varint() for _ in range(6)][-1], extents)

    def read_by_xml(self, path):
        """As the last XML index has it, without the journal. The path must be one that LTFS allows as it is."""
        xml = self.records(self.data, self.data_block) if self.data_block else self.records(self.index, self.index_block)
        node = ElementTree.fromstring(xml).find("directory")
        for name in path.decode().split("/"):
            node = {child.findtext("name"): child for child in node.find("contents")}[name]
        return self.assemble(int(node.findtext("length")), [
            (int(e.findtext("fileoffset")), int(e.findtext("bytecount")), e.findtext("partition").encode(),
             int(e.findtext("startblock")), int(e.findtext("byteoffset"))) for e in node.iter("extent")])


if __name__ == "__main__":
    key = bytes.fromhex(Path(sys.argv[3]).read_text()[:64]) if sys.argv[3:] else None
    sys.stdout.buffer.write(Volume(sys.argv[1], key=key).read_by_pages(os.fsencode(sys.argv[2])))
