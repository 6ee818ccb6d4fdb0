"""An initiator written from RFC 7143, which can send what no library would, and which checks all that comes back."""

import itertools
import socket
import struct
from dataclasses import dataclass

from harness import TIMEOUT_S
from serving import INITIATOR, TARGET, Reply, TapeCommands

NOP_OUT, COMMAND, MANAGEMENT, LOGIN, TEXT, DATA_OUT, LOGOUT = range(7)
NOP_IN, RESPONSE, MANAGEMENT_RESPONSE, LOGIN_RESPONSE, TEXT_RESPONSE, DATA_IN, LOGOUT_RESPONSE = range(0x20, 0x27)
R2T, REJECT = 0x31, 0x3f
IMMEDIATE = 0x40
FINAL, READ, CONTINUE, WRITE, OVERFLOW, UNDERFLOW, STATUS = 0x80, 0x40, 0x40, 0x20, 4, 2, 1
STAY_IN_SECURITY, TO_OPERATIONAL, TO_FULL_FEATURE = 0, 0x81, 0x87
NO_TAG = 0xffffffff
DEFAULTS = {"InitialR2T": "Yes", "ImmediateData": "Yes", "FirstBurstLength": 65536, "MaxBurstLength": 262144,
            "MaxRecvDataSegmentLength": 8192}


def _crc_of_byte(crc):
    for _ in range(8):
        crc = crc >> 1 ^ 0x82f63b78 * (crc & 1)
    return crc


CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def digest(data):
    crc = 0xffffffff
    for byte in data:
        crc = crc >> 8 ^ CRC_TABLE[crc & 255 ^ byte]
    return struct.pack("<I", crc ^ 0xffffffff)


def text(keys):
    return "".join(f"{key}={value}\0" for key, value in keys.items()).encode()


@dataclass
class Pdu:
    header: bytes
    data: bytes

    opcode = property(lambda self: self.header[0])
    flags = property(lambda self: self.header[1])
    response = property(lambda self: self.header[2])
    tag = property(lambda self: self.word(16))
    tsih = property(lambda self: self.word(12) & 0xffff)
    login_status = property(lambda self: self.word(36) >> 16)
    keys = property(lambda self: dict(pair.split("=", 1) for pair in self.data.decode().split("\0") if pair))

    def word(self, at):
        return int.from_bytes(self.header[at:at + 4], "big")


class Raw(TapeCommands):
    def __init__(self, case, isid=1, tsih=0, cid=0):
        self.socket = case.enterContext(socket.create_connection(("127.0.0.1", case.port), TIMEOUT_S))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.input = case.enterContext(self.socket.makefile("rb"))
        self.isid, self.tsih, self.cid = isid, tsih, cid
        self.tags = itertools.count(1)
        self.cmd_sn = 0xfffffffe  # so that it wraps in every test
        self.stat_sn = self.max_cmd_sn = None
        self.header_digest = self.data_digest = False

    def pack(self, opcode, flags=FINAL, data=b"", lun=0, tag=None, at20=0, rest=b"", ahs=b""):
        self.tag = next(self.tags) if tag is None else tag
        header = struct.pack(">BBxxIQIIII16s", opcode, flags, len(ahs) // 4 << 24 | len(data), lun, self.tag, at20,
                             self.cmd_sn, self.stat_sn or 0, rest) + ahs
        if opcode in (NOP_OUT, COMMAND, MANAGEMENT, TEXT, LOGOUT):
            self.cmd_sn = self.cmd_sn + 1 & NO_TAG
        data += bytes(-len(data) % 4)
        return (header + (digest(header) if self.header_digest else b"") +
                data + (digest(data) if self.data_digest and data else b""))

    def send(self, *fields, **named):
        self.socket.sendall(self.pack(*fields, **named))
        return self.tag

    def take(self, size, has_digest):
        data = self.input.read(size)
        assert len(data) == size, "the target closed the connection"
        assert not (has_digest and size) or self.input.read(4) == digest(data), "a digest is wrong"
        return data

    def receive(self, opcode=None):
        header = self.take(48, self.header_digest)
        size = int.from_bytes(header[4:8], "big")
        pdu = Pdu(header, self.take(size + -size % 4, self.data_digest)[:size])
        assert opcode in (None, pdu.opcode), f"expected opcode {opcode:#x}, not {header.hex()}"
        if pdu.opcode != DATA_IN or pdu.flags & STATUS:
            assert self.stat_sn in (None, pdu.word(24)), "StatSN is out of order"
            is_unasked = pdu.opcode == R2T or (pdu.opcode == NOP_IN and pdu.tag == NO_TAG)
            self.stat_sn = pdu.word(24) + (not is_unasked) & NO_TAG
        assert self.max_cmd_sn is None or pdu.word(32) - self.max_cmd_sn & NO_TAG < 1 << 31, "the window went back"
        self.max_cmd_sn = pdu.word(32)
        return pdu

    def is_closed(self):
        try:
            return not self.input.read(1)
        except ConnectionResetError:
            return True

    def login_step(self, keys, flags=TO_FULL_FEATURE):
        self.send(LOGIN | IMMEDIATE, flags, keys if isinstance(keys, bytes) else text(keys),
                  lun=self.isid << 16 | self.tsih, tag=0, at20=self.cid << 16)
        return self.receive(LOGIN_RESPONSE)

    def login(self, **keys):
        response = self.login_step({"InitiatorName": INITIATOR, "TargetName": TARGET} | keys)
        assert (response.login_status, response.flags) == (0, TO_FULL_FEATURE), response
        self.tsih, self.answers = response.tsih, response.keys
        self.agreed = DEFAULTS | self.answers
        self.segment = int((DEFAULTS | keys)["MaxRecvDataSegmentLength"])
        self.header_digest, self.data_digest = (self.agreed.get(f"{part}Digest") == "CRC32C" for part in ("Header", "Data"))
        return self

    def ping(self, data=b"ping"):
        """Also shows that nothing else was on its way."""
        tag = self.send(NOP_OUT | IMMEDIATE, data=data, at20=NO_TAG)
        pdu = self.receive(NOP_IN)
        assert pdu.tag == tag
        return pdu.data

    def manage(self, function, task=NO_TAG, lun=0):
        self.send(MANAGEMENT | IMMEDIATE, FINAL | function, lun=lun << 48, at20=task,
                  rest=struct.pack(">I", self.cmd_sn - 1 & NO_TAG))
        return self.receive(MANAGEMENT_RESPONSE).response

    def send_data(self, tag, transfer_tag, data, start, end):
        step = int(self.agreed["MaxRecvDataSegmentLength"])
        for number, at in enumerate(range(start, end, step)):
            self.send(DATA_OUT, FINAL * (at + step >= end), data[at:min(at + step, end)], tag=tag, at20=transfer_tag,
                      rest=struct.pack(">4xII", number, at))

    def begin(self, cdb, data=b"", expect=0, lun=0):
        """Sends the command and all the data that may go unasked, of which half is immediate if both ways are open."""
        first = min(len(data), int(self.agreed["FirstBurstLength"]))
        is_unsolicited = self.agreed["InitialR2T"] == "No"
        immediate = (first // 2 if is_unsolicited else first) if self.agreed["ImmediateData"] == "Yes" else 0
        flags = FINAL * (not is_unsolicited or immediate == first) | WRITE * bool(data) | READ * bool(expect)
        tag = self.send(COMMAND, flags, data[:immediate], lun << 48, at20=len(data) or expect, rest=cdb)
        if is_unsolicited:
            self.send_data(tag, NO_TAG, data, immediate, first)
        return tag

    def finish(self, tag, data=b""):
        received, burst, max_burst = bytearray(), 0, int(self.agreed["MaxBurstLength"])
        for number in itertools.count():
            pdu = self.receive()
            assert (pdu.tag, pdu.word(36)) == (tag, number), pdu.header.hex()
            if pdu.opcode == R2T:
                assert 0 < pdu.word(44) <= max_burst and pdu.word(40) + pdu.word(44) <= len(data)
                self.send_data(tag, pdu.word(20), data, pdu.word(40), pdu.word(40) + pdu.word(44))
            if pdu.opcode == DATA_IN:
                burst += len(pdu.data)
                assert pdu.word(40) == len(received) and len(pdu.data) <= self.segment and burst <= max_burst
                received += pdu.data
                burst *= not pdu.flags & FINAL
            if pdu.opcode == RESPONSE or pdu.flags & STATUS:
                assert not burst, "the data did not end with a final PDU"
                residual = pdu.word(44) * (bool(pdu.flags & UNDERFLOW) - bool(pdu.flags & OVERFLOW))
                return Reply(pdu.header[3], bytes(received), pdu.data[2:] if pdu.opcode == RESPONSE else b"", residual)

    def command(self, cdb, data=b"", expect=0, lun=0):
        return self.finish(self.begin(cdb, data, expect, lun), data)
