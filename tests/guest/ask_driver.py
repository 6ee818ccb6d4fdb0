"""Usage: ask_driver.py DEVICE

Makes a system call for each rmt(8) request in the JSON list on standard input, and prints the protocol's answer."""

import fcntl
import json
import os
import struct
import sys

MTIOCTOP = 0x40086D01

for letter, *numbers in json.load(sys.stdin):
    count = 0
    try:
        if letter == "O":
            tape = os.open(sys.argv[1], os.O_RDWR)
        elif letter == "C":
            os.close(tape)
        elif letter == "W":
            count = os.write(tape, b"x" * numbers[0])
        elif letter == "R":
            count = len(os.read(tape, numbers[0]))
        elif letter == "L":
            count = os.lseek(tape, 0, os.SEEK_SET)
        else:
            fcntl.ioctl(tape, MTIOCTOP, struct.pack("hi", *numbers))
        print(f"A{count}")
    except OSError as error:
        print(f"E{error.errno}")
