"""The firmware of three pan-tilt units."""

import re
import struct

from drivers.emulators.machine import Machine
from drivers.hardware import dynamixel
from drivers.hardware.checksums import crc_modbus
from drivers.hardware.dynamixel import Packet

_FRAME_GAP_S = 0.012


class Listener:
    """Holds the bytes of an unfinished request, until a silence shows that the rest will not come."""

    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self._pending = b""
        self._heard_at = 0.0

    def _hear(self, received: bytes) -> None:
        now = self._machine.clock.now()
        if received:
            self._pending = self._pending * (now - self._heard_at < _FRAME_GAP_S) + received
            self._heard_at = now


class IqrFirmware(Listener):
    """Answers Modbus as an IQR unit does."""

    baud = 115200

    def __init__(self, machine: Machine) -> None:
        super().__init__(machine)
        self.registers = [machine.rig.ptu.ids[0], 0, 0, 0, 0x1203, 0, 10, *[0] * 13]

    def exchange(self, received: bytes) -> bytes:
        self._hear(received)
        request = self._pending
        if len(request) < 8 or crc_modbus(request) or request[0] != self.registers[0]:
            return b""
        self._pending = b""
        address, count = struct.unpack_from(">2H", request, 2)
        reply = request[:1] + self._answer(request[1], address, count, request[7:-2])
        return reply + crc_modbus(reply).to_bytes(2, "little")

    def _answer(self, function: int, address: int, count: int, data: bytes) -> bytes:
        pan, tilt = self._machine.unit_degrees()
        self.registers[12:14] = round(100 * pan), round(-100 * tilt)
        if function not in (0x03, 0x10) or address + count > len(self.registers):
            return bytes([function | 0x80, 2 if function in (0x03, 0x10) else 1])
        if function == 0x03:
            return struct.pack(f">2B{count}h", function, 2 * count, *self.registers[address : address + count])
        wanted = self.registers.copy()
        wanted[address : address + count] = struct.unpack(f">{count}h", data)
        if not 1 <= wanted[6] <= 30 or max(map(abs, wanted[7:9])) > 6000:
            return bytes([function | 0x80, 3])
        self.registers = wanted
        self._machine.turn_unit([wanted[7] / 100, -wanted[8] / 100])
        return struct.pack(">B2H", function, address, count)


class FlirFirmware:
    """A D46 as it leaves the factory: verbose, with echo."""

    baud = 9600
    _DEGREES = 185.1428 / 3600

    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self._pending = b""
        self._echo = self._verbose = True
        self._goals = machine.unit_degrees()

    def exchange(self, received: bytes) -> bytes:
        *commands, self._pending = re.split(rb"[ \r]", self._pending + received)
        said = b""
        for command in filter(None, commands):
            said += (
                (command + b" ") * self._echo
                + self._answer(command.decode(errors="replace").upper()).encode()
                + b"\r\n"
            )
        return said

    def _answer(self, command: str) -> str:
        if command in ("FT", "FV", "ED", "EE", "CI", "I"):
            self._verbose = {"FT": False, "FV": True}.get(command, self._verbose)
            self._echo = {"ED": False, "EE": True}.get(command, self._echo)
            return "*"
        if not (found := re.fullmatch(r"([PT])([RNXLUPS])(-?\d+)?", command)):
            return "! Illegal Command Entered"
        axis = "PT".index(found[1])
        item = found[2]
        low, high = ((-3090, 3090), (-907, 604))[axis]
        if found[3] is None:
            present = round(self._machine.unit_degrees()[axis] / self._DEGREES)
            value = {"R": 185.1428, "N": low, "X": high, "L": 31, "U": 1985, "P": present, "S": 1000}[item]
            return f"* {('Pan', 'Tilt')[axis]} value is {value}" if self._verbose else f"* {value}"
        if not (low <= int(found[3]) <= high if item == "P" else item == "S" and 31 <= int(found[3]) <= 1985):
            return "! Value is out of range"
        if item == "P":
            self._goals[axis] = int(found[3]) * self._DEGREES
            self._machine.turn_unit(self._goals)
        return "*"


class DynamixelFirmware(Listener):
    """Answers Protocol 2.0 as two servos do."""

    baud = 57600

    def __init__(self, machine: Machine) -> None:
        super().__init__(machine)
        self.tables = {servo: bytearray(150) for servo in machine.rig.ptu.ids}
        for table in self.tables.values():
            table[0:2] = (1020).to_bytes(2, "little")
            table[11] = 3
            table[48:52] = (4095).to_bytes(4, "little")
        self._goals = machine.unit_degrees()

    def exchange(self, received: bytes) -> bytes:
        self._hear(received)
        packets = list(dynamixel.packets_in(self._pending))
        if not packets:
            return b""
        self._pending = self._pending.rpartition(bytes(packets[-1]))[2]
        for table, degrees in zip(self.tables.values(), self._machine.unit_degrees(), strict=True):
            struct.pack_into("<i", table, 132, 2048 + round(degrees * 4096 / 360))
        replies = (reply for packet in packets for reply in self._answer(packet))
        return b"".join(bytes(Packet(servo, dynamixel.STATUS, body)) for servo, body in replies)

    def _answer(self, packet: Packet) -> list[tuple[int, bytes]]:
        servo, instruction, parameters = packet
        address = int.from_bytes(parameters[:2], "little")
        size = int.from_bytes(parameters[2:4], "little")
        if instruction == dynamixel.SYNC_WRITE:
            for at in range(4, len(parameters), size + 1):
                if parameters[at] in self.tables:
                    self._write(parameters[at], address, parameters[at + 1 : at + 1 + size])
            return []
        replies = []
        for each in parameters[4:] if instruction == dynamixel.SYNC_READ else [servo]:
            if table := self.tables.get(each):
                error = self._write(each, address, parameters[2:]) if instruction == dynamixel.WRITE else 0
                data = {dynamixel.PING: table[:2] + b"\x2d", dynamixel.WRITE: bytearray()}.get(
                    instruction, table[address : address + size]
                )
                replies.append((each, bytes([error | 0x80 if table[70] else error]) + data))
        return replies

    def _write(self, servo: int, address: int, data: bytes) -> int:
        table = self.tables[servo]
        value = int.from_bytes(data, "little", signed=True)
        if (address < 64 and table[64]) or address + len(data) > 120:
            return 7
        if address == 116 and not 0 <= value <= 4095:
            return 6
        table[address : address + len(data)] = data
        if address == 116 and table[64]:
            self._goals[list(self.tables).index(servo)] = (value - 2048) * 360 / 4096
            self._machine.turn_unit(self._goals)
        return 0
