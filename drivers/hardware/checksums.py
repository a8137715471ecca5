"""The cyclic redundancy checks of the serial protocols."""

import binascii
from collections.abc import Callable


def _forward(polynomial: int, bits: int) -> Callable[[bytes], int]:
    table = []
    mask = (1 << bits) - 1
    for byte in range(256):
        value = byte << bits - 8
        for _ in range(8):
            value = (value << 1 ^ polynomial * (value >> bits - 1)) & mask
        table.append(value)

    def crc(data: bytes) -> int:
        value = 0
        for byte in data:
            value = value << 8 & mask ^ table[value >> bits - 8 ^ byte]
        return value

    return crc


crc_dynamixel = _forward(0x8005, 16)
crc_ldrobot = _forward(0x4D, 8)


def crc_xmodem(data: bytes) -> int:
    return binascii.crc_hqx(data, 0)


def crc_modbus(data: bytes) -> int:
    value = 0xFFFF
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ 0xA001 * (value & 1)
    return value
